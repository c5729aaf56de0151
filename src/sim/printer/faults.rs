//! What can go wrong between a host and a printer.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// A byte of the line changes on its way in.
    Corrupt,
    /// The line never arrives.
    LoseLine,
    /// The line runs, and its `ok` never arrives.
    LoseOk,
    /// Marlin rejects the line, and the `ok` after its resend request never arrives.
    ResendWithoutOk,
    /// Marlin rejects the line, and its resend request never arrives.
    ErrorWithoutResend,
    /// The `ok` carries a report that no host knows.
    Report,
    /// Random bytes come before the `ok`.
    Noise,
    /// An MK3 throws its planned lines away, and asks for them again.
    Runout,
    /// The printer pauses by itself, and the user resumes at its panel.
    Pause,
    /// From here on every line is corrupt.
    EndlessResend,
    Reboot,
    Halt,
    /// From here on nothing is heard or said.
    Mute,
    /// The same, and whoever serves the printer closes the connection.
    Unplug,
}

impl Fault {
    /// Those of the line that a job can survive.
    pub const PASSING: [Fault; 7] = [
        Fault::Corrupt,
        Fault::LoseLine,
        Fault::LoseOk,
        Fault::ResendWithoutOk,
        Fault::ErrorWithoutResend,
        Fault::Report,
        Fault::Noise,
    ];
}

/// The line that a planned fault strikes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Trigger {
    /// The move that arrives after this many have run.
    AfterMoves(u64),
    /// The first line that holds this text.
    Text(String),
}

#[derive(Debug, Clone, Default)]
pub struct Faults {
    /// The share of lines, from 0 to 1, that suffer one of `kinds`.
    pub rate: f64,
    /// Empty means [`Fault::PASSING`].
    pub kinds: Vec<Fault>,
    pub seed: u64,
    /// Each of these happens once.
    pub planned: Vec<(Trigger, Fault)>,
}

#[derive(Debug)]
pub(super) struct Injector {
    faults: Faults,
    random: ChaCha8Rng,
    endless: bool,
    pub unplugged: bool,
    pub count: u64,
}

impl Injector {
    pub fn new(faults: &Faults) -> Self {
        let kinds = if faults.kinds.is_empty() { Fault::PASSING.to_vec() } else { faults.kinds.clone() };
        let random = ChaCha8Rng::seed_from_u64(faults.seed);
        Self { faults: Faults { kinds, ..faults.clone() }, random, endless: false, unplugged: false, count: 0 }
    }

    /// The fault for a line that has just arrived.
    pub fn choose(&mut self, line: &[u8], moves_run: u64) -> Option<Fault> {
        let holds = |text: &str| memchr::memmem::find(line, text.as_bytes()).is_some();
        let due = self.faults.planned.iter().position(|(trigger, _)| match trigger {
            Trigger::AfterMoves(count) => moves_run >= *count && ["G0 ", "G1 ", "G2 ", "G3 "].into_iter().any(holds),
            Trigger::Text(text) => holds(text),
        });
        let fault = match due {
            Some(index) => self.faults.planned.remove(index).1,
            None if self.endless => Fault::Corrupt,
            None if self.faults.rate > 0.0 && self.random.random::<f64>() < self.faults.rate => {
                self.faults.kinds[self.random.random_range(0..self.faults.kinds.len())]
            }
            None => return None,
        };
        self.endless |= fault == Fault::EndlessResend;
        self.unplugged |= fault == Fault::Unplug;
        self.count += 1;
        Some(fault)
    }

    /// Flips one bit anywhere in the line.
    pub fn flip_bit(&mut self, line: &mut [u8]) {
        line[self.random.random_range(0..line.len())] ^= 1 << self.random.random_range(0..8);
    }

    /// Changes one digit into another. RRF runs a line whose `N` or `*` was lost, and no host can help that.
    pub fn change_digit(&mut self, line: &mut [u8]) {
        let start = self.random.random_range(0..line.len());
        if let Some(index) = (start..line.len()).chain(0..start).find(|&index| line[index].is_ascii_digit()) {
            line[index] ^= 1;
        }
    }

    /// A few random bytes, half of the time on a line of their own.
    pub fn noise(&mut self) -> Vec<u8> {
        let mut bytes: Vec<u8> = (0..self.random.random_range(1..12)).map(|_| self.random.random::<u8>()).collect();
        bytes.extend(self.random.random::<bool>().then_some(b'\n'));
        bytes
    }
}
