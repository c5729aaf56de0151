//! Sorting by a number.
//!
//! The standard sort is compiled anew for each closure, which is slow to build. This one is compiled once.

/// Stable sorts that ask for each item's number once.
pub trait SortByNumber<T> {
    fn sort_least_first(&mut self, number: impl FnMut(&T) -> f64);

    fn sort_greatest_first(&mut self, mut number: impl FnMut(&T) -> f64) {
        self.sort_least_first(|item| -number(item));
    }
}

impl<T> SortByNumber<T> for [T] {
    fn sort_least_first(&mut self, number: impl FnMut(&T) -> f64) {
        let numbers: Vec<f64> = self.iter().map(number).collect();
        swap_into_order(&numbers, &mut |a, b| self.swap(a, b));
    }
}

#[inline(never)]
fn swap_into_order(numbers: &[f64], swap: &mut dyn FnMut(usize, usize)) {
    let mut sources: Vec<usize> = (0..numbers.len()).collect();
    sources.sort_by(|&a, &b| numbers[a].total_cmp(&numbers[b]));
    for start in 0..sources.len() {
        // Each swap puts one place of a cycle right, and a place that is right is its own source.
        let mut place = start;
        loop {
            let source = std::mem::replace(&mut sources[place], place);
            if source == start {
                break;
            }
            swap(place, source);
            place = source;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_the_standard_stable_sort() {
        for count in 0..60_u32 {
            let items: Vec<(u32, u32)> = (0..count).map(|index| ((index * index * 7 + count) % 11, index)).collect();
            let (mut ours, mut theirs) = (items.clone(), items.clone());
            ours.sort_least_first(|item| item.0.into());
            theirs.sort_by_key(|item| item.0);
            assert_eq!(ours, theirs);
            ours.sort_greatest_first(|item| item.0.into());
            theirs.sort_by_key(|item| std::cmp::Reverse(item.0));
            assert_eq!(ours, theirs);
        }
    }
}
