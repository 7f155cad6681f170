//! Turns requests into rollups.
//!
//! Adding a request only interns its names and notes one small sample. All sorting and summing
//! happens once, at the end, and the coarser slots are merged from the minutes.

use std::collections::HashMap;
use std::net::IpAddr;

use foldhash::fast::RandomState;

use super::entries::{Entry, build};
use super::interner::Interner;
use super::{Caps, NONE, PathPatterns, Rollup};
use crate::client::Client;
use crate::event::AccessEvent;
use crate::host::HostSet;
use crate::network::{Network, push_address};
use crate::slot::{Granularity, Slot, Table};
use crate::text::truncated;
use crate::time::Timestamp;

const MAX_CLIENT_NAME_BYTES: usize = 64;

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

struct Sample {
    started_at: Timestamp,
    ended_at: Timestamp,
    latency_ns: Option<u64>,
    host: u32,
    path: u32,
    method: u32,
    client: u32,
    status: u16,
}

#[derive(Default)]
pub struct Fold {
    hosts: Interner,
    paths: Interner,
    methods: Interner,
    clients: Interner,
    /// Each with the index of its sample. Looking them up all at once keeps the table in the cache.
    addresses: Vec<(IpAddr, u32)>,
    samples: Vec<Sample>,
}

fn or_none(text: &str) -> &str {
    if text.is_empty() { NONE } else { text }
}

impl Fold {
    pub fn len(&self) -> usize {
        self.samples.len()
    }

    pub fn is_empty(&self) -> bool {
        self.samples.is_empty()
    }

    pub fn add(&mut self, event: &AccessEvent<'_>, client: Client<'_>) {
        let client = match client {
            Client::Unknown(text) => {
                self.clients.intern(or_none(truncated(text, MAX_CLIENT_NAME_BYTES)))
            }
            Client::Verified(address) | Client::Claimed { address, .. } => {
                self.addresses.push((address, self.samples.len() as u32));
                0
            }
        };
        self.samples.push(Sample {
            started_at: event.timestamp,
            ended_at: event.ended_at(),
            latency_ns: event.latency_ns(),
            host: self.hosts.intern(or_none(&event.host)),
            path: self.paths.intern(or_none(&event.path)),
            method: self.methods.intern(or_none(&event.method)),
            client,
            status: event.status,
        });
    }

    /// Nothing that has been logged ends after `now`. It can seem to, when a log's only time is
    /// the request's end and the duration is added to that.
    pub fn end_by(&mut self, now: Timestamp) {
        for sample in &mut self.samples {
            sample.ended_at = sample.ended_at.min(now.max(sample.started_at));
        }
    }

    /// The rollups of every table and granularity. Only requests that ended at `live_since` or
    /// later are in the 10-second totals; pass [`Timestamp::MAX`] for history.
    pub fn finish(mut self, rules: &RollupRules, live_since: Timestamp) -> Vec<Piece> {
        self.name_addresses();
        let (path_names, names_by_path) = self.path_names(rules);
        let (hosts, methods) = (self.hosts.sorted(), self.methods.sorted());
        let (paths, clients) = (path_names.sorted(), self.clients.sorted());
        let mut unnamed = Interner::default();
        unnamed.intern("");
        let unnamed = unnamed.sorted();

        let total = |sample: &Sample| Entry {
            group: hosts.rank(sample.host),
            name: 0,
            tag: methods.rank(sample.method),
            status: sample.status,
            latency_ns: sample.latency_ns,
        };
        let totals = |samples: &[Sample]| {
            build(samples.iter().map(total).collect(), &hosts, &unnamed, &methods)
        };
        let by_path = |samples: &[Sample]| {
            let mut entries = Vec::with_capacity(samples.len());
            for sample in samples {
                let names = names_by_path.of(sample.path).iter();
                entries
                    .extend(names.map(|name| Entry { name: paths.rank(*name), ..total(sample) }));
            }
            build(entries, &hosts, &paths, &methods)
        };
        let by_client = |samples: &[Sample]| {
            let entry = |sample: &Sample| Entry {
                group: 0,
                name: clients.rank(sample.client),
                tag: hosts.rank(sample.host),
                status: sample.status,
                latency_ns: None,
            };
            build(samples.iter().map(entry).collect(), &unnamed, &clients, &hosts)
        };

        let mut pieces = Vec::new();
        let minute = |sample: &Sample| Granularity::Minute.floor(sample.started_at);
        self.samples.sort_by_key(minute);
        let minutes = |table, rollup_of: &dyn Fn(&[Sample]) -> Rollup| {
            let piece = |samples: &[Sample]| Piece {
                slots: vec![Slot::holding(table, Granularity::Minute, samples[0].started_at)],
                rollup: rollup_of(samples),
            };
            self.samples.chunk_by(|a, b| minute(a) == minute(b)).map(piece).collect()
        };
        pieces.extend(with_coarser_slots(minutes(Table::Totals, &totals)));
        pieces.extend(with_coarser_slots(minutes(Table::Paths, &by_path)));
        pieces.extend(with_coarser_slots(minutes(Table::Clients, &by_client)));

        let tick = |sample: &Sample| Granularity::TenSeconds.floor(sample.ended_at);
        self.samples.retain(|sample| sample.ended_at >= live_since);
        self.samples.sort_by_key(tick);
        pieces.extend(self.samples.chunk_by(|a, b| tick(a) == tick(b)).map(|samples| Piece {
            slots: vec![Slot::holding(Table::Totals, Granularity::TenSeconds, samples[0].ended_at)],
            rollup: totals(samples),
        }));

        let cap =
            |Piece { slots, rollup }| Piece { rollup: rollup.capped(slots[0].table, rules), slots };
        pieces.into_iter().map(cap).collect()
    }

    /// Gives their clients to the samples that have an address, writing each address out once.
    fn name_addresses(&mut self) {
        let (mut ids, mut text) = (HashMap::<_, _, RandomState>::default(), String::new());
        for (address, sample) in std::mem::take(&mut self.addresses) {
            self.samples[sample as usize].client =
                *ids.entry(Network::from(address)).or_insert_with(|| {
                    text.clear();
                    push_address(&mut text, address);
                    self.clients.intern(&text)
                });
        }
    }

    /// Runs the patterns once for each distinct path.
    fn path_names(&self, rules: &RollupRules) -> (Interner, NamesByPath) {
        let mut interner = Interner::default();
        let mut by_path = NamesByPath { ids: Vec::new(), starts: vec![0] };
        let mut names = Vec::new();
        for path in self.paths.names() {
            match path {
                NONE => names = vec![NONE],
                _ => rules.patterns.names_of(path, rules.strip_query, &mut names),
            }
            by_path.ids.extend(names.iter().map(|name| interner.intern(or_none(name))));
            by_path.starts.push(by_path.ids.len());
        }
        (interner, by_path)
    }
}

/// For each interned path, the interned names that it counts under.
struct NamesByPath {
    ids: Vec<u32>,
    starts: Vec<usize>,
}

impl NamesByPath {
    fn of(&self, path: u32) -> &[u32] {
        &self.ids[self.starts[path as usize]..self.starts[path as usize + 1]]
    }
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
