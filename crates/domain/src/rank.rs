//! Sorts by small numbers, such as the ranks of interned names.

/// With this many times more ranks than items, counting them costs more than comparing.
const SPARSE: usize = 8;

/// Sorts `items` by `rank`, which is below `ranks`, and keeps the order of those that tie.
pub(crate) fn sort_by_rank<T: Copy>(items: &mut Vec<T>, ranks: usize, rank: impl Fn(&T) -> u32) {
    if ranks <= 1 {
        return;
    }
    if ranks > items.len() * SPARSE {
        return items.sort_by_key(rank);
    }
    let mut places = vec![0_u32; ranks];
    items.iter().for_each(|item| places[rank(item) as usize] += 1);
    let mut start = 0;
    for place in &mut places {
        start += std::mem::replace(place, start);
    }
    let mut sorted = items.clone();
    for item in &*items {
        let place = &mut places[rank(item) as usize];
        sorted[*place as usize] = *item;
        *place += 1;
    }
    *items = sorted;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_sorts_as_the_standard_library_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for (count, ranks) in [(0, 5), (1, 1), (50, 1), (500, 2), (500, 300), (20, 10_000)] {
            let mut items: Vec<_> = (0..count).map(|index| (random.u32(..ranks), index)).collect();
            let mut expected = items.clone();
            expected.sort_by_key(|(rank, _)| *rank);
            sort_by_rank(&mut items, ranks as usize, |(rank, _)| *rank);
            assert_eq!(items, expected);
        }
    }
}
