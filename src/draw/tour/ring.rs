//! The order of a tour's stops, kept so that whole stretches can be moved and reversed cheaply.
//!
//! The stops lie in blocks of about the square root of their number. A change moves blocks, not stops.

/// The stops at places `first` to `last`, going round the ring forwards or backwards.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Stretch {
    pub first: u32,
    pub last: u32,
    pub forward: bool,
}

#[derive(Debug, Clone, Copy)]
struct Block {
    /// Its first slot.
    start: u32,
    length: u32,
    /// The place in the ring where it begins.
    offset: u32,
    reversed: bool,
}

#[derive(Debug, Default)]
pub(super) struct Ring {
    /// For each stop, the end that comes first unless its block is reversed.
    slots: Vec<u32>,
    /// Each stop's slot and block.
    homes: Vec<(u32, u32)>,
    blocks: Vec<Block>,
    order: Vec<u32>,
    most_blocks: usize,
}

impl Ring {
    /// From the end by which each stop is entered, in order.
    pub fn new(slots: Vec<u32>) -> Self {
        let count = slots.len() as u32;
        let size = 4 * (slots.len() as u32).isqrt();
        let mut homes = vec![(0, 0); slots.len()];
        (0..).zip(&slots).for_each(|(slot, &end)| homes[end as usize / 2] = (slot, slot / size));
        let block = |start: u32| Block { start, length: size.min(count - start), offset: start, reversed: false };
        let blocks: Vec<Block> = (0..count).step_by(size as usize).map(block).collect();
        Self { slots, homes, order: (0..blocks.len() as u32).collect(), most_blocks: size as usize, blocks }
    }

    /// Twice the place of the end's stop, and one more if it is the stop's second end in the ring.
    #[inline]
    pub fn position(&self, end: u32) -> u32 {
        let (slot, block) = self.homes[end as usize / 2];
        let block = self.blocks[block as usize];
        let within = 2 * (slot - block.start) + (self.slots[slot as usize] ^ end);
        2 * block.offset + if block.reversed { 2 * block.length - 1 - within } else { within }
    }

    /// Makes the ring these stretches, which between them hold every stop once.
    pub fn rearrange(&mut self, stretches: &[Stretch]) {
        stretches
            .iter()
            .for_each(|stretch| self.cut_before(if stretch.forward { stretch.first } else { stretch.last }));
        let spans: Vec<_> = stretches.iter().map(|part| (self.rank_of(part.first), self.rank_of(part.last))).collect();
        let mut order = Vec::with_capacity(self.order.len());
        let mut offset = 0;
        let count = self.order.len();
        for (stretch, (mut rank, last)) in stretches.iter().zip(spans) {
            loop {
                let block = &mut self.blocks[self.order[rank] as usize];
                block.offset = offset;
                block.reversed = block.reversed == stretch.forward;
                offset += block.length;
                order.push(self.order[rank]);
                if rank == last {
                    break;
                }
                rank += if stretch.forward { 1 } else { count - 1 };
                rank -= if rank >= count { count } else { 0 };
            }
        }
        self.order = order;
        if count > self.most_blocks {
            *self = Self::new(self.entries());
        }
    }

    /// Where in the order the block is that holds this place.
    fn rank_of(&self, place: u32) -> usize {
        self.order.partition_point(|&block| self.blocks[block as usize].offset <= place) - 1
    }

    fn cut_before(&mut self, place: u32) {
        let rank = self.rank_of(place);
        let added = self.blocks.len() as u32;
        let uncut = self.blocks[self.order[rank] as usize];
        let before = place - uncut.offset;
        let after = uncut.offset + uncut.length - place;
        if before == 0 {
            return;
        }
        let starts =
            if uncut.reversed { [uncut.start + after, uncut.start] } else { [uncut.start, uncut.start + before] };
        let first = Block { start: starts[0], length: before, ..uncut };
        let second = Block { start: starts[1], length: after, offset: place, ..uncut };
        // The smaller part becomes the new block, as its stops have to be told.
        let (kept, moved) = if before < after { (second, first) } else { (first, second) };
        self.blocks[self.order[rank] as usize] = kept;
        self.blocks.push(moved);
        self.order.insert(rank + usize::from(before >= after), added);
        self.slots[moved.start as usize..][..moved.length as usize]
            .iter()
            .for_each(|&end| self.homes[end as usize / 2].1 = added);
    }

    fn entries(&self) -> Vec<u32> {
        let mut entries = Vec::with_capacity(self.slots.len());
        for block in self.order.iter().map(|&block| self.blocks[block as usize]) {
            let slots = self.slots[block.start as usize..][..block.length as usize].iter();
            if block.reversed { entries.extend(slots.rev().map(|end| end ^ 1)) } else { entries.extend(slots) }
        }
        entries
    }
}
