//! A first tour: take the shortest links that close no loop, in rounds among the ends that are left.

use super::Ends;

/// Each end's mate.
pub(super) fn tour(ends: &Ends) -> Vec<u32> {
    let mut chains =
        Chains { mates: vec![None; ends.count() as usize], far_end: (0..ends.count()).map(|end| end ^ 1).collect() };
    let mut loose: Vec<u32> = (0..ends.count()).collect();
    while loose.len() > 2 {
        let mut links = Vec::new();
        for (&end, near) in loose.iter().zip(ends.neighbours::<4>(&loose)) {
            links.extend(near.map(|other| (ends.distance(end, other) as f32, end, other)));
        }
        links.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        links.into_iter().for_each(|(_, a, b)| chains.join(a, b));
        let before = loose.len();
        loose.retain(|&end| chains.is_loose(end));
        // All the exits may crowd round the same few entries. Going on would then take a round for each.
        if before - loose.len() <= before / 16 {
            break;
        }
    }
    // What is left is chained as it comes. In a one-way tour, a chain has one even end, its entry.
    let is_entry = |&end: &u32| if ends.one_way { end % 2 == 0 } else { end < chains.far_end[end as usize] };
    let entries: Vec<u32> = loose.into_iter().filter(is_entry).collect();
    for (&entry, &next) in entries.iter().zip(entries.iter().cycle().skip(1)) {
        let exit = chains.far_end[entry as usize];
        chains.mates[exit as usize] = Some(next);
        chains.mates[next as usize] = Some(exit);
    }
    chains.mates.into_iter().flatten().collect()
}

struct Chains {
    mates: Vec<Option<u32>>,
    /// For a loose end, the other end of its chain.
    far_end: Vec<u32>,
}

impl Chains {
    fn is_loose(&self, end: u32) -> bool {
        self.mates[end as usize].is_none()
    }

    /// Links two ends, if they are loose and on different chains.
    fn join(&mut self, a: u32, b: u32) {
        let far_a = self.far_end[a as usize];
        let far_b = self.far_end[b as usize];
        if a != b && far_a != b && self.is_loose(a) && self.is_loose(b) {
            self.mates[a as usize] = Some(b);
            self.mates[b as usize] = Some(a);
            self.far_end[far_a as usize] = far_b;
            self.far_end[far_b as usize] = far_a;
        }
    }
}
