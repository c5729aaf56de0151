//! Whether a colour belongs to a thing or to what lies round it, learnt from samples of both.

use crate::vision::stereo::Tone;

/// The size of a bin in each part of a tone. Shading spreads brightness far more than hue.
const BIN: Tone = [0.14, 0.035, 0.035];
/// The lowest tone that has a bin of its own.
const LOWEST: Tone = [2.8, -1.3, -1.3];
const BINS: [usize; 3] = [22, 75, 75];
/// The share of the samples that any bin is taken to hold. A colour seen on neither side leans to the thing, whose
/// crust may be too narrow to have given a sample.
const UNSEEN_SHARE: [f32; 2] = [2e-4, 1e-4];
/// A log likelihood ratio this large counts as certain.
const CERTAIN: f32 = 2.0;

pub struct Palette {
    inside: Vec<f32>,
    outside: Vec<f32>,
}

fn bin(tone: Tone) -> [usize; 3] {
    [0, 1, 2].map(|part| (((tone[part] - LOWEST[part]) / BIN[part]) as usize).clamp(1, BINS[part] - 2))
}

fn index([brightness, red, yellow]: [usize; 3]) -> usize {
    (brightness * BINS[1] + red) * BINS[2] + yellow
}

/// Each sample also counts as it would look in shade, since a shadow or a dark flank may have given none.
fn histogram(samples: &[Tone]) -> Vec<f32> {
    /// How much darker, and the share of the sample that goes there.
    const SHADES: [(f32, f32); 5] = [(0.0, 0.68), (0.25, 0.08), (0.5, 0.08), (0.75, 0.08), (1.0, 0.08)];
    /// Dark colours are stored paler, by this share for each unit of darkening.
    const PALING: f32 = 0.2;
    const SPREAD: [f32; 3] = [0.22, 0.56, 0.22];
    let mut shares = vec![0.0; BINS.iter().product()];
    for &[brightness, red, yellow] in samples {
        for (darker, share) in SHADES {
            let pale = 1.0 - PALING * darker;
            shares[index(bin([brightness - darker, red * pale, yellow * pale]))] += share / samples.len() as f32;
        }
    }
    for stride in [[1, 0, 0], [0, 1, 0], [0, 0, 1]].map(index) {
        let sharp = shares.clone();
        let near = sharp.iter().zip(&sharp[stride..]).zip(&sharp[2 * stride..]);
        for (share, ((before, here), after)) in shares[stride..].iter_mut().zip(near) {
            *share = SPREAD[0] * before + SPREAD[1] * here + SPREAD[2] * after;
        }
    }
    shares
}

impl Palette {
    pub fn new(inside: &[Tone], outside: &[Tone]) -> Self {
        Self { inside: histogram(inside), outside: histogram(outside) }
    }

    /// From -1 for a colour of the surroundings to 1 for one of the thing.
    pub fn vote(&self, tone: Tone) -> f32 {
        let at = index(bin(tone));
        let ratio = (self.inside[at] + UNSEEN_SHARE[0]) / (self.outside[at] + UNSEEN_SHARE[1]);
        (ratio.ln() / CERTAIN).clamp(-1.0, 1.0)
    }
}
