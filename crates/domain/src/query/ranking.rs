//! Ranks any number of values in bounded memory.
//!
//! While the values fit, one pass counts them all. When they outgrow the bound, the rest of that
//! pass counts only the leaders so far, and screens the others: it keeps a hash and a score for
//! each, which takes a twentieth of the room. If a score shows that another value may have caught
//! up, a second pass over the same data counts those that scored highest. Either way, every figure
//! in the answer is exact.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::{Figures, Plan, RankBy};
use crate::event::AccessEvent;
use crate::rollup::Rollup;

/// Once the values no longer fit, it counts this many beyond the limit.
const SPARE_CANDIDATES: usize = 2_000;
/// An entry of the table, the room that the table keeps free, and the copy that sorting makes.
const FIGURES_BYTES: usize = 3 * size_of::<(String, Figures)>();
const SCORE_BYTES: usize = 2 * size_of::<(u64, Score)>();

#[derive(Debug)]
pub struct Ranking {
    order: RankBy,
    limit: usize,
    max_bytes: usize,
    stage: Stage,
    values: HashMap<String, Figures, RandomState>,
    /// What `values` takes.
    bytes: usize,
    /// By the hash of a value. In the second pass, only those of the candidates.
    scores: HashMap<u64, Score, RandomState>,
    hasher: foldhash::quality::RandomState,
    /// The most that a value which is not in `scores` can measure, if any has been dropped.
    highest_dropped: Option<f64>,
    /// Reused for what is being scored, to spare an allocation each time.
    scratch: Figures,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    Counting,
    Screening,
    CountingCandidates,
}

#[derive(Debug, Clone, Copy)]
struct Score {
    /// The value's measure if that is a sum. Otherwise the highest measure of any part of it.
    at_most: f64,
    requests: u64,
}

impl Score {
    fn highest_first(&self, other: &Self) -> Ordering {
        other.at_most.total_cmp(&self.at_most).then(other.requests.cmp(&self.requests))
    }
}

/// A vector has up to twice the room that it uses.
fn histogram_bytes(figures: &Figures) -> usize {
    2 * size_of_val(figures.summary.histogram.buckets())
}

pub struct Ranked {
    pub leaders: Vec<(String, Figures)>,
    /// A value that was not counted could have been among the leaders.
    pub may_lack_values: bool,
}

impl Ranking {
    /// It keeps to about `max_bytes`, unless the candidates for `limit` places alone need more.
    pub fn new(order: RankBy, limit: usize, max_bytes: usize) -> Self {
        let (values, scores, hasher, scratch) = Default::default();
        let (stage, highest_dropped) = (Stage::Counting, None);
        Self {
            order,
            limit,
            max_bytes,
            stage,
            values,
            bytes: 0,
            scores,
            hasher,
            highest_dropped,
            scratch,
        }
    }

    pub fn add_rollup(&mut self, plan: &Plan, rollup: &Rollup) {
        plan.select(rollup, |value, counts| self.add(value, |figures| figures.add_counts(counts)));
    }

    pub fn add_event(&mut self, value: &str, event: &AccessEvent<'_>) {
        self.add(value, |figures| figures.add_event(event));
    }

    fn add(&mut self, value: &str, change: impl FnOnce(&mut Figures)) {
        match self.stage {
            Stage::Counting => {
                self.count(value, change);
                if self.bytes > self.max_bytes {
                    self.start_screening();
                }
            }
            Stage::Screening if self.values.contains_key(value) => self.count(value, change),
            Stage::Screening => {
                self.scratch.clear();
                change(&mut self.scratch);
                self.score(value, self.score_of(&self.scratch));
            }
            Stage::CountingCandidates => {
                if self.scores.contains_key(&self.hasher.hash_one(value)) {
                    self.count(value, change);
                }
            }
        }
    }

    fn count(&mut self, value: &str, change: impl FnOnce(&mut Figures)) {
        let figures = match self.values.get_mut(value) {
            Some(figures) => figures,
            None => {
                self.bytes += FIGURES_BYTES + value.len();
                self.values.entry(value.to_owned()).or_default()
            }
        };
        let bytes_before = histogram_bytes(figures);
        change(figures);
        self.bytes += histogram_bytes(figures) - bytes_before;
    }

    fn start_screening(&mut self) {
        (self.stage, self.bytes) = (Stage::Screening, 0);
        let values = std::mem::take(&mut self.values).into_iter();
        let mut values: Vec<_> = values.map(|it| (self.score_of(&it.1), it)).collect();
        let leaders = self.candidates().min(values.len() / 8);
        values.select_nth_unstable_by(leaders, |(a, _), (b, _)| a.highest_first(b));
        for (score, (value, _)) in values.drain(leaders..) {
            self.score(&value, score);
        }
        for (_, (value, figures)) in values {
            self.count(&value, |empty| *empty = figures);
        }
    }

    fn score_of(&self, figures: &Figures) -> Score {
        Score { at_most: self.order.measure(figures), requests: figures.count() }
    }

    fn score(&mut self, value: &str, part: Score) {
        let add_part = |score: &mut Score| {
            score.at_most = self.order.at_most(score.at_most, part.at_most);
            score.requests = score.requests.saturating_add(part.requests);
        };
        self.scores.entry(self.hasher.hash_one(value)).and_modify(add_part).or_insert(part);
        let room = self.max_bytes.saturating_sub(self.bytes) / SCORE_BYTES;
        let room = room.max(2 * self.candidates());
        if self.scores.len() > room {
            self.keep_highest(room / 2);
        }
    }

    fn candidates(&self) -> usize {
        self.limit + SPARE_CANDIDATES
    }

    fn keep_highest(&mut self, count: usize) {
        if self.scores.len() <= count {
            return;
        }
        let mut scores: Vec<_> = self.scores.drain().collect();
        let (kept, (_, first_dropped), _) =
            scores.select_nth_unstable_by(count, |(_, a), (_, b)| a.highest_first(b));
        let (before, now) = (self.highest_dropped, first_dropped.at_most);
        self.highest_dropped = Some(before.map_or(now, |before| self.order.at_most(before, now)));
        self.scores.extend(kept.iter().copied());
    }

    /// Whether a value that was only screened may be among the leaders. If so, call
    /// [`Self::start_second_pass`] and add the same data again.
    pub fn needs_second_pass(&self) -> bool {
        if self.stage != Stage::Screening {
            return false;
        }
        let highest = self.scores.values().map(|score| score.at_most).fold(f64::MIN, f64::max);
        let bound = self.highest_dropped.map_or(highest, |most| self.order.at_most(most, highest));
        let is_out_of_reach = |figures: &&Figures| self.order.measure(figures) > bound;
        self.values.values().filter(is_out_of_reach).count() < self.limit
    }

    pub fn start_second_pass(&mut self) {
        self.bytes = 0;
        for (value, figures) in std::mem::take(&mut self.values) {
            self.score(&value, self.score_of(&figures));
        }
        self.keep_highest(self.candidates());
        self.scores.shrink_to_fit();
        self.stage = Stage::CountingCandidates;
    }

    pub fn finish(self) -> Ranked {
        let leaders = self.order.highest(self.values, self.limit);
        let lowest = leaders.last().map_or(f64::MIN, |(_, figures)| self.order.measure(figures));
        Ranked { leaders, may_lack_values: self.highest_dropped.is_some_and(|most| most > lowest) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A few values that come all the time, among thousands that come once.
    fn requests() -> Vec<(String, AccessEvent<'static>)> {
        let mut random = fastrand::Rng::with_seed(1);
        let request = |number: u32| {
            let popularity = random.u32(..30).min(random.u32(..30));
            let value = if number.is_multiple_of(2) { popularity } else { 100 + number };
            let response_bytes = Some(random.u64(..10_000));
            let duration_ns = Some(random.u64(..1_000_000_000));
            let event =
                AccessEvent { status: 200, response_bytes, duration_ns, ..Default::default() };
            (format!("/{value}"), event)
        };
        (0..16_000).map(request).collect()
    }

    const BOUND: usize = 450_000;

    /// Also returns how many passes it took.
    fn rank(order: RankBy, limit: usize, max_bytes: usize) -> (Ranked, usize) {
        let (requests, mut ranking) = (requests(), Ranking::new(order, limit, max_bytes));
        for (value, event) in &requests {
            ranking.add_event(value, event);
            assert!(ranking.bytes + ranking.scores.len() * SCORE_BYTES <= max_bytes);
        }
        assert_eq!(ranking.stage == Stage::Screening, max_bytes < usize::MAX);
        if !ranking.needs_second_pass() {
            return (ranking.finish(), 1);
        }
        ranking.start_second_pass();
        requests.iter().for_each(|(value, event)| ranking.add_event(value, event));
        (ranking.finish(), 2)
    }

    #[test]
    fn a_bounded_ranking_has_the_leaders_of_an_unbounded_one() {
        // The busiest values show early. The slowest can come at any time.
        for (order, passes) in [(RankBy::Count, 1), (RankBy::Bytes, 1), (RankBy::DurationMsAvg, 2)]
        {
            let (bounded, taken) = rank(order, 10, BOUND);
            assert_eq!(bounded.leaders, rank(order, 10, usize::MAX).0.leaders, "{order:?}");
            assert_eq!(taken, passes, "{order:?}");
            assert!(!bounded.may_lack_values, "{order:?}");
        }
    }

    #[test]
    fn a_value_that_starts_late_still_takes_the_lead() {
        let mut requests = requests();
        requests.extend(vec![("/late".to_owned(), requests[0].1.clone()); 1_000]);
        let mut ranking = Ranking::new(RankBy::Count, 1, BOUND);
        requests.iter().for_each(|(value, event)| ranking.add_event(value, event));
        assert!(ranking.needs_second_pass());
        ranking.start_second_pass();
        requests.iter().for_each(|(value, event)| ranking.add_event(value, event));
        let (value, figures) = ranking.finish().leaders.remove(0);
        assert_eq!((&*value, figures.count()), ("/late", 1_000));
    }

    #[test]
    fn it_says_when_a_dropped_value_could_have_been_a_leader() {
        assert!(rank(RankBy::Count, 100, BOUND).0.may_lack_values);
    }
}
