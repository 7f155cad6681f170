//! Estimates of how many distinct clients there were, which add up across slots: HyperLogLog.
//!
//! A client's hash picks one of 16,384 registers, and the run of zero bits that follows is its
//! rank. A register keeps its highest rank. The standard error is 0.8%, and less for small counts.
//! The hash and the number of registers are stored, and must never change.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::xxh3_64;

use crate::varint::{put, put_bytes, take, take_str};

const INDEX_BITS: u32 = 14;
const REGISTERS: usize = 1 << INDEX_BITS;
const MAX_RANK: u8 = (64 - INDEX_BITS + 1) as u8;
/// From this many on, going through a table of all registers is faster than sorting.
const MANY_REGISTERS: usize = 128;
/// Ranks below this share a varint with the register's index.
const SHORT_RANKS: u64 = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Register {
    index: u16,
    rank: u8,
}

impl Register {
    #[inline]
    fn of(client: &str) -> Self {
        let hash = xxh3_64(client.as_bytes());
        let zeros = (hash << INDEX_BITS).leading_zeros() as u8;
        Self { index: (hash >> (64 - INDEX_BITS)) as u16, rank: (zeros + 1).min(MAX_RANK) }
    }
}

/// The clients of some requests. Only registers that are not zero are kept.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Sketch {
    requests: u64,
    /// After [`Self::settle`], sorted and with one entry for each index.
    registers: Vec<Register>,
}

impl Sketch {
    /// `client` is `None` for a request whose log names no client.
    #[inline]
    pub(super) fn add_request(&mut self, client: Option<&str>) {
        self.requests += 1;
        self.registers.extend(client.map(Register::of));
    }

    fn add(&mut self, other: &Self) {
        self.requests = self.requests.saturating_add(other.requests);
        self.registers.extend_from_slice(&other.registers);
        if self.registers.len() > 2 * REGISTERS {
            self.settle();
        }
    }

    fn settle(&mut self) {
        if self.registers.len() >= MANY_REGISTERS {
            return self.settle_by_table();
        }
        self.registers.sort_unstable_by_key(|it| u32::from(it.index) << 8 | u32::from(it.rank));
        self.registers.dedup_by(|higher, kept| {
            let is_same = higher.index == kept.index;
            if is_same {
                kept.rank = higher.rank;
            }
            is_same
        });
    }

    fn settle_by_table(&mut self) {
        let (mut ranks, mut in_use) = ([0; REGISTERS], [0_u64; REGISTERS / 64]);
        for Register { index, rank } in self.registers.drain(..) {
            let index = usize::from(index);
            ranks[index] = rank.max(ranks[index]);
            in_use[index / 64] |= 1 << (index % 64);
        }
        for (mut bits, first) in in_use.into_iter().zip((0..).step_by(64)) {
            while bits != 0 {
                let index = first + bits.trailing_zeros() as u16;
                self.registers.push(Register { index, rank: ranks[usize::from(index)] });
                bits &= bits - 1;
            }
        }
    }
}

/// A sketch for each host and status, so that both can be filtered by.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Sketches(BTreeMap<(String, u16), Sketch>);

impl Sketches {
    pub(super) fn sum<'a>(parts: impl Iterator<Item = (&'a str, u16, &'a Sketch)>) -> Self {
        let mut sum: BTreeMap<(&str, u16), Sketch> = BTreeMap::new();
        parts.for_each(|(host, status, part)| sum.entry((host, status)).or_default().add(part));
        sum.values_mut().for_each(Sketch::settle);
        Self(sum.into_iter().map(|((host, status), sum)| ((host.into(), status), sum)).collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&str, u16, &Sketch)> {
        self.0.iter().map(|((host, status), sketch)| (host.as_str(), *status, sketch))
    }

    /// [`super::segment`] describes the format.
    pub(super) fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        for (host, status, Sketch { requests, registers }) in self.iter() {
            put_bytes(&mut out, host.as_bytes());
            for number in [u64::from(status), *requests, registers.len() as u64] {
                put(&mut out, number);
            }
            let mut previous = 0;
            for Register { index, rank } in registers {
                let rank = u64::from(*rank);
                let short_rank = if rank < SHORT_RANKS { rank } else { 0 };
                put(&mut out, u64::from(index - previous) * SHORT_RANKS + short_rank);
                if short_rank == 0 {
                    put(&mut out, rank);
                }
                previous = *index;
            }
        }
        out
    }

    pub(super) fn decode(mut input: &[u8]) -> Option<Self> {
        let (input, mut sketches) = (&mut input, BTreeMap::new());
        while !input.is_empty() {
            let key = (take_str(input)?.to_owned(), u16::try_from(take(input)?).ok()?);
            let (mut sketch, mut index) = (Sketch { requests: take(input)?, registers: vec![] }, 0);
            for _ in 0..take(input)? {
                let head = take(input)?;
                index += head / SHORT_RANKS;
                let rank = if head % SHORT_RANKS == 0 { take(input)? } else { head % SHORT_RANKS };
                if index >= REGISTERS as u64 || rank > u64::from(MAX_RANK) {
                    return None;
                }
                sketch.registers.push(Register { index: index as u16, rank: rank as u8 });
            }
            sketches.insert(key, sketch);
        }
        Some(Self(sketches))
    }
}

/// The distinct clients of any number of requests, in 16 KiB.
#[derive(Debug, Clone)]
pub struct DistinctClients {
    requests: u64,
    ranks: Vec<u8>,
    /// By rank, how many registers have it.
    registers_by_rank: [u32; MAX_RANK as usize + 1],
}

impl Default for DistinctClients {
    fn default() -> Self {
        let mut registers_by_rank = [0; MAX_RANK as usize + 1];
        registers_by_rank[0] = REGISTERS as u32;
        Self { requests: 0, ranks: vec![0; REGISTERS], registers_by_rank }
    }
}

impl DistinctClients {
    /// Adds `requests` from one client, or from no known client.
    pub fn add_client(&mut self, client: Option<&str>, requests: u64) {
        self.requests = self.requests.saturating_add(requests);
        client.into_iter().for_each(|client| self.raise(Register::of(client)));
    }

    pub(crate) fn add_sketch(&mut self, sketch: &Sketch) {
        self.requests = self.requests.saturating_add(sketch.requests);
        sketch.registers.iter().for_each(|register| self.raise(*register));
    }

    #[inline]
    fn raise(&mut self, Register { index, rank }: Register) {
        let known = &mut self.ranks[usize::from(index)];
        if rank > *known {
            self.registers_by_rank[usize::from(*known)] -= 1;
            self.registers_by_rank[usize::from(rank)] += 1;
            *known = rank;
        }
    }

    /// How many clients made `requests` requests. `None` if not all of those have been added here,
    /// or if the log names no clients.
    pub fn among(&self, requests: u64) -> Option<u64> {
        let clients = (self.estimate().round() as u64).min(requests);
        (self.requests == requests && (clients > 0 || requests == 0)).then_some(clients)
    }

    /// Otmar Ertl's "improved raw estimator", which needs no table of corrections. Its term for
    /// registers at the highest rank is left out: that matters only near 2^64 clients.
    fn estimate(&self) -> f64 {
        let (all, [empty, by_rank @ ..]) = (REGISTERS as f64, self.registers_by_rank);
        if empty as usize == REGISTERS {
            return 0.0;
        }
        let filled = by_rank.iter().rev().fold(0.0, |sum, count| (sum + f64::from(*count)) / 2.0);
        let mut power = f64::from(empty) / all;
        let (mut sigma, mut weight) = (power, 1.0);
        while power > 0.0 {
            power *= power;
            sigma += power * weight;
            weight *= 2.0;
        }
        all * all / (2.0 * std::f64::consts::LN_2 * (filled + all * sigma))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_and_many_registers_settle_to_the_highest_rank_of_each() {
        for clients in [5, MANY_REGISTERS - 1, MANY_REGISTERS, 30_000] {
            let (mut sketch, mut plain) = (Sketch::default(), BTreeMap::new());
            (0..clients).for_each(|number| sketch.add_request(Some(&(number * 7 / 8).to_string())));
            for Register { index, rank } in &sketch.registers {
                plain
                    .entry(*index)
                    .and_modify(|most| *most = u8::max(*most, *rank))
                    .or_insert(*rank);
            }
            sketch.settle();
            assert!(sketch.registers.iter().map(|it| (it.index, it.rank)).eq(plain), "{clients}");
        }
    }

    #[test]
    fn overlapping_stored_sketches_count_within_three_percent() {
        for clients in [1_u32, 2, 30, 1_753, 20_000, 45_000, 150_000] {
            let mut total = DistinctClients::default();
            for range in [0..clients.div_ceil(2), clients / 3..clients] {
                let mut sketch = Sketch::default();
                range.for_each(|number| sketch.add_request(Some(&format!("client {number}"))));
                let sketches = Sketches::sum([("example.com", 200, &sketch)].into_iter());
                let stored = Sketches::decode(&sketches.encode()).unwrap();
                assert_eq!(stored, sketches);
                stored.iter().for_each(|(.., sketch)| total.add_sketch(sketch));
            }
            let estimate = total.among(total.requests).unwrap() as f64;
            assert!((estimate / f64::from(clients) - 1.0).abs() < 0.03, "{estimate} for {clients}");
            assert_eq!(total.among(total.requests + 1), None);
        }
    }

    #[test]
    fn no_requests_have_no_clients_but_requests_without_clients_have_an_unknown_number() {
        let mut clients = DistinctClients::default();
        assert_eq!(clients.among(0), Some(0));
        clients.add_client(None, 5);
        assert_eq!(clients.among(5), None);
    }
}
