//! Turns requests into rollups.
//!
//! Adding a request only numbers its values and notes one small sample. All sorting and summing
//! happens once, at the end, and the coarser slots are merged from the minutes.

use std::net::IpAddr;

use super::pack::{Pack, Packer};
use super::samples::{NO_VALUE, Names, Sample};
use super::{Caps, NONE, PathPatterns, Rollup, Size};
use crate::client::Client;
use crate::dimension::{Dimension, Value};
use crate::event::AccessEvent;
use crate::host::HostSet;
use crate::interner::Interner;
use crate::layout::Layout;
use crate::network::push_address;
use crate::request::Request;
use crate::slot::{Granularity, Slot, Table};
use crate::time::Timestamp;

/// In history, an hour with fewer requests than this has its minutes in a pack.
const BUSY_HOUR: usize = 6_000;
/// An hour with fewer than this is in a pack altogether. Reading a month of such hours means
/// summing at most 360,000 requests.
const ACTIVE_HOUR: usize = 500;

/// How requests are named and bounded in rollups.
#[derive(Debug, Clone, Default)]
pub struct RollupRules {
    pub patterns: PathPatterns,
    pub strip_query: bool,
    pub caps: Caps,
    pub allowed_hosts: HostSet,
}

/// A rollup to add to each of `slots`. Live traffic adds the same one at every granularity.
#[derive(Debug)]
pub struct Piece {
    pub slots: Vec<Slot>,
    pub rollup: Rollup,
}

/// The values of one dimension.
#[derive(Default)]
struct Column {
    names: Interner,
    /// Values that are yet to be numbered, each with the index of its sample. Numbering them all
    /// at once keeps the table of addresses in the CPU's cache.
    addresses: Vec<(IpAddr, u32)>,
}

#[derive(Default)]
pub struct Fold {
    columns: [Column; Dimension::COUNT],
    samples: Vec<Sample>,
}

impl Fold {
    pub fn len(&self) -> usize {
        self.samples.len()
    }

    pub fn is_empty(&self) -> bool {
        self.samples.is_empty()
    }

    /// [`Self::add_request`], for a request about which only its client has been worked out.
    pub fn add(&mut self, event: &AccessEvent<'_>, client: Client<'_>) {
        self.add_request(&Request::new(event, client));
    }

    pub fn add_request(&mut self, request: &Request<'_>) {
        let mut values = [NO_VALUE; Dimension::COUNT];
        for dimension in Dimension::all() {
            let column = &mut self.columns[dimension.index()];
            match dimension.value(request) {
                Some(Value::Text(text)) => values[dimension.index()] = column.names.intern(text),
                Some(Value::Address(address)) => {
                    column.addresses.push((address, self.samples.len() as u32));
                }
                // The status has a field of its own, as it has in every cell.
                Some(Value::Status(_)) | None => {}
            }
        }
        let event = request.event;
        self.samples.push(Sample {
            started_at: event.timestamp,
            ended_at: event.ended_at(),
            latency_ns: event.latency_ns(),
            response_bytes: Size::sent_for(event),
            values,
            status: event.status,
            is_repeat: false,
        });
    }

    /// Moves any end that is after `now` back to it. A logged request has ended, but when a log's
    /// only time is the end, adding the duration to that time gives one in the future.
    pub fn end_by(&mut self, now: Timestamp) {
        for sample in &mut self.samples {
            sample.ended_at = sample.ended_at.min(now.max(sample.started_at));
        }
    }

    /// The rollups of every table and granularity. Only requests that ended at `live_since` or
    /// later are in the 10-second slots; pass [`Timestamp::MAX`] for history.
    pub fn finish(mut self, rules: &RollupRules, live_since: Timestamp) -> Vec<Piece> {
        let (names, mut samples) = self.take_samples(rules);
        let mut pieces = in_every_slot(&names, &samples);

        let tick = |sample: &Sample| Granularity::TenSeconds.floor(sample.ended_at);
        samples.retain(|sample| sample.ended_at >= live_since);
        samples.sort_by_key(tick);
        let is_kept = |table: &Table| Layout::of(*table).finest == Granularity::TenSeconds;
        for table in Table::COUNTED.into_iter().filter(is_kept) {
            pieces.extend(samples.chunk_by(|a, b| tick(a) == tick(b)).map(|samples| Piece {
                slots: vec![Slot::holding(table, Granularity::TenSeconds, samples[0].ended_at)],
                rollup: names.sum(table, samples),
            }));
        }
        capped(pieces, rules)
    }

    /// [`Self::finish`] for history, with packs in place of the fine slots of quiet hours.
    pub fn finish_with_packs(mut self, rules: &RollupRules) -> (Vec<Piece>, Vec<Pack>) {
        use Granularity::{Day, FiveMinutes, Hour, Minute};
        let (names, samples) = self.take_samples(rules);
        let (mut pieces, mut packs, mut packer) = (Vec::new(), Vec::new(), Packer::new(&names));
        for day in by_slot(&samples, Day) {
            let [mut busy, mut active, mut quiet] = [(); 3].map(|()| Vec::with_capacity(day.len()));
            for hour in by_slot(day, Hour) {
                match hour.len() {
                    BUSY_HOUR.. => busy.extend_from_slice(hour),
                    ACTIVE_HOUR.. => active.extend_from_slice(hour),
                    _ => quiet.extend_from_slice(hour),
                }
            }
            pieces.extend(in_every_slot(&names, &busy));
            for (samples, granularities) in
                [(&active, &[Minute, FiveMinutes][..]), (&quiet, &[Minute, FiveMinutes, Hour])]
            {
                if !samples.is_empty() {
                    packs.push(packer.pack(samples, granularities));
                }
            }
            quiet.extend_from_slice(&active);
            for table in Table::COUNTED {
                pieces.extend(in_slots(&names, table, Hour, &active));
                pieces.extend(in_slots(&names, table, Day, &quiet));
            }
        }
        // The store's list of hours says when the data starts and ends, so those two must exist.
        for end in [samples.first(), samples.last()].into_iter().flatten() {
            let slots = vec![Slot::holding(Table::Totals, Hour, end.started_at)];
            if !pieces.iter().any(|piece| piece.slots.contains(&slots[0])) {
                pieces.push(Piece { slots, rollup: Rollup::default() });
            }
        }
        (capped(pieces, rules), packs)
    }

    /// The samples in the order of their minutes, with their values numbered in sorted order.
    fn take_samples(&mut self, rules: &RollupRules) -> (Names<'_>, Vec<Sample>) {
        self.number_addresses();
        self.apply_patterns(rules);
        let sorted = self.columns.each_ref().map(|column| column.names.sorted());
        let mut samples = std::mem::take(&mut self.samples);
        for sample in &mut samples {
            for (value, sorted) in sample.values.iter_mut().zip(&sorted) {
                *value = sorted.ranks.get(*value as usize).copied().unwrap_or(NO_VALUE);
            }
        }
        if !samples.is_sorted_by_key(minute_of) {
            samples.sort_by_cached_key(minute_of);
        }
        (Names(sorted.map(|sorted| sorted.names)), samples)
    }

    /// Numbers the values that are addresses.
    fn number_addresses(&mut self) {
        for (index, column) in self.columns.iter_mut().enumerate() {
            let mut text = String::new();
            for (address, sample) in std::mem::take(&mut column.addresses) {
                text.clear();
                push_address(&mut text, address);
                self.samples[sample as usize].values[index] = column.names.intern(&text);
            }
        }
    }

    /// Replaces each path with the names that it counts under. The patterns run once for each
    /// distinct path.
    fn apply_patterns(&mut self, rules: &RollupRules) {
        if rules.patterns.is_empty() && !rules.strip_query {
            return;
        }
        let column = Dimension::PATH.index();
        let paths = std::mem::take(&mut self.columns[column].names);
        // The names of path `n` are `numbers[starts[n]..starts[n + 1]]`.
        let (mut numbers, mut starts, mut names) = (Vec::new(), vec![0], Vec::new());
        for path in paths.names() {
            match path {
                NONE => names = vec![NONE],
                _ => rules.patterns.names_of(path, rules.strip_query, &mut names),
            }
            let names = names.iter().map(|name| if name.is_empty() { NONE } else { name });
            numbers.extend(names.map(|name| self.columns[column].names.intern(name)));
            starts.push(numbers.len());
        }
        for index in 0..self.samples.len() {
            let path = self.samples[index].values[column] as usize;
            for name in &numbers[starts[path] + 1..starts[path + 1]] {
                let mut repeat = Sample { is_repeat: true, ..self.samples[index] };
                repeat.values[column] = *name;
                self.samples.push(repeat);
            }
            self.samples[index].values[column] = numbers[starts[path]];
        }
    }
}

fn minute_of(sample: &Sample) -> Timestamp {
    Granularity::Minute.floor(sample.started_at)
}

/// Splits samples that are grouped by slot already.
fn by_slot(samples: &[Sample], granularity: Granularity) -> impl Iterator<Item = &[Sample]> {
    samples.chunk_by(move |a, b| granularity.floor(a.started_at) == granularity.floor(b.started_at))
}

fn in_slots(
    names: &Names<'_>,
    table: Table,
    granularity: Granularity,
    samples: &[Sample],
) -> Vec<Piece> {
    let piece = |samples: &[Sample]| Piece {
        slots: vec![Slot::holding(table, granularity, samples[0].started_at)],
        rollup: names.sum(table, samples),
    };
    by_slot(samples, granularity).map(piece).collect()
}

/// In every table, from minutes to days.
fn in_every_slot(names: &Names<'_>, samples: &[Sample]) -> Vec<Piece> {
    let minutes = |table| in_slots(names, table, Granularity::Minute, samples);
    Table::COUNTED.into_iter().map(minutes).flat_map(with_coarser_slots).collect()
}

fn capped(pieces: Vec<Piece>, rules: &RollupRules) -> Vec<Piece> {
    let cap =
        |Piece { slots, rollup }| Piece { rollup: rollup.capped(slots[0].table, rules), slots };
    pieces.into_iter().map(cap).collect()
}

/// Adds the coarser slots to one table's minutes, which are in order.
fn with_coarser_slots(mut pieces: Vec<Piece>) -> Vec<Piece> {
    let mut finer: Vec<usize> = (0..pieces.len()).collect();
    for granularity in &Granularity::HISTORY[1..] {
        let parents: Vec<(Slot, usize)> = finer
            .iter()
            .map(|index| (pieces[*index].slots[0], *index))
            .map(|(slot, index)| (Slot::holding(slot.table, *granularity, slot.start), index))
            .collect();
        finer.clear();
        for children in parents.chunk_by(|a, b| a.0 == b.0) {
            if let [(slot, only)] = children {
                pieces[*only].slots.push(*slot);
                finer.push(*only);
            } else {
                let rollup =
                    Rollup::merge(children.iter().map(|(_, index)| &pieces[*index].rollup));
                finer.push(pieces.len());
                pieces.push(Piece { slots: vec![children[0].0], rollup });
            }
        }
    }
    pieces
}
