//! The fold, the merge and the codec, against a plain count of the same requests.

use std::collections::BTreeMap;
use std::time::Duration;

use super::*;
use crate::host::HostSet;
use crate::network::Networks;
use crate::slot::{Granularity, Slot, Table};
use crate::{AccessEvent, Timestamp};

const START: Timestamp = Timestamp::from_seconds(1_770_421_800); // 23:50, so days change too

fn request(host: &str, path: &str) -> AccessEvent<'static> {
    AccessEvent {
        timestamp: START,
        host: host.to_owned().into(),
        path: path.to_owned().into(),
        method: "GET".into(),
        status: 200,
        duration_ns: Some(1_000_000),
        ..AccessEvent::default()
    }
}

fn random_requests(seed: u64, count: usize) -> Vec<AccessEvent<'static>> {
    let mut random = fastrand::Rng::with_seed(seed);
    let paths = ["/", "/é", "/è", "/a:b{c}", "", "/items/1", "/items/2?x=1", "/assets/a.js"];
    (0..count)
        .map(|_| AccessEvent {
            timestamp: START + Duration::from_millis(random.u64(..1_500_000)),
            method: ["GET", "POST", ""][random.usize(..3)].into(),
            status: [0, 101, 200, 304, 404, 500][random.usize(..6)],
            duration_ns: (random.u8(..) > 40).then(|| random.u64(..30_000_000_000)),
            peer: format!("203.0.113.{}", random.u8(..20)).into(),
            ..request(
                ["a.example.com", "b.example.com", ""][random.usize(..3)],
                paths[random.usize(..8)],
            )
        })
        .collect()
}

fn rules_with_patterns() -> RollupRules {
    let pattern = |label: &str, regex: &str, drop_original_path| PathPattern {
        label: label.into(),
        regex: regex.into(),
        drop_original_path,
    };
    let patterns = [
        pattern("/items/*", r"/items/\d+(\?.*)?", false),
        pattern("/items/*", "/items/1", false),
        pattern("/assets/*", "/assets/.+", true),
    ];
    RollupRules { patterns: PathPatterns::new(&patterns).unwrap(), ..RollupRules::default() }
}

fn fold(events: &[AccessEvent<'_>], rules: &RollupRules) -> BTreeMap<Slot, Rollup> {
    let mut fold = Fold::default();
    events.iter().for_each(|event| fold.add(event, event.client(&Networks::default())));
    let pieces = fold.finish(rules, START);
    let each_slot =
        |Piece { slots, rollup }| slots.into_iter().map(move |slot| (slot, rollup.clone()));
    pieces.into_iter().flat_map(each_slot).collect()
}

type PlainCounts = BTreeMap<(Slot, String, String, u16, String), Stat>;

fn count_plainly(events: &[AccessEvent<'_>]) -> PlainCounts {
    let mut counts = PlainCounts::new();
    for event in events {
        let named = |text: &str| if text.is_empty() { NONE } else { text }.to_owned();
        let (host, method, path) = (named(&event.host), named(&event.method), named(&event.path));
        let latency = event.latency_ns();
        let timed =
            Stat { count: 1, timed: latency.is_some().into(), duration_ns: latency.unwrap_or(0) };
        let mut add = |slot, group: &str, name: &str, tag: &str, stat| {
            let key = (slot, group.to_owned(), name.to_owned(), event.status, tag.to_owned());
            counts.entry(key).or_default().add(stat);
        };
        let recent = Slot::holding(Table::Totals, Granularity::TenSeconds, event.ended_at());
        add(recent, &host, "", &method, timed);
        for granularity in Granularity::HISTORY {
            let slot = |table| Slot::holding(table, granularity, event.timestamp);
            add(slot(Table::Totals), &host, "", &method, timed);
            add(slot(Table::Clients), "", &event.peer, &host, Stat { count: 1, ..Stat::default() });
            if path.starts_with("/items/") {
                add(slot(Table::Paths), &host, "/items/*", &method, timed);
            }
            let own = if path.starts_with("/assets/") { "/assets/*" } else { &path };
            add(slot(Table::Paths), &host, own, &method, timed);
        }
    }
    counts
}

#[test]
fn the_fold_counts_what_a_plain_count_does() {
    for (seed, count) in [(1, 1), (2, 7), (3, 3000)] {
        let events = random_requests(seed, count);
        let mut folded = PlainCounts::new();
        for (slot, rollup) in fold(&events, &rules_with_patterns()) {
            for Series { group, name, status, tag, stat } in rollup.series() {
                let key = (slot, group.into(), name.into(), status, tag.into());
                assert_eq!(folded.insert(key, stat), None);
            }
            for row in rollup.rows() {
                let mut summary = Summary::default();
                summary.add_row(row);
                assert_eq!(summary.histogram.count(), summary.stat.timed);
            }
        }
        assert_eq!(folded, count_plainly(&events));
    }
}

#[test]
fn segments_of_any_split_add_up_to_the_whole() {
    let (events, rules) = (random_requests(4, 1500), rules_with_patterns());
    let mut segments: BTreeMap<Slot, Vec<Vec<u8>>> = BTreeMap::new();
    for (slot, rollup) in events.chunks(173).flat_map(|chunk| fold(chunk, &rules)) {
        segments.entry(slot).or_default().push(rollup.encode());
    }
    let merged =
        segments.iter().map(|(slot, parts)| (*slot, Rollup::from_segments(parts).unwrap()));
    assert_eq!(merged.collect::<BTreeMap<_, _>>(), fold(&events, &rules));
}

fn day(table: Table) -> Slot {
    Slot::holding(table, Granularity::Day, START)
}

#[test]
fn format_version_1_stays_readable() {
    let segment = b"\x01\x01\x0bexample.com\x01\x03GET\x01\xc8\x01\x02\
        \x00\x00\x02/a\x01\x00\x05\xc0\x84\x3d\x01\xfa\x07\
        \x00\x01\x01b\x01\x00\x09\x80\x89\x7a\x01\xfb\x07\x02";
    let events = ["/a", "/b", "/b"].map(|path| request("example.com", path));
    let rollup = &fold(&events, &RollupRules::default())[&day(Table::Paths)];
    assert_eq!(&Rollup::decode(segment).unwrap(), rollup);
    assert_eq!(rollup.encode(), segment);
    assert_eq!(Rollup::decode(&[2]), Err(CorruptSegment::UnknownVersion(2)));
}

#[test]
fn damaged_segments_never_panic() {
    let segment =
        fold(&random_requests(5, 60), &rules_with_patterns())[&day(Table::Paths)].encode();
    for length in 0..segment.len() {
        assert!(Rollup::decode(&segment[..length]).is_err());
        assert!(Rollup::from_segments(&[&segment, &segment[..length]]).is_err());
    }
    let mut random = fastrand::Rng::with_seed(6);
    for _ in 0..3000 {
        let mut damaged = segment.clone();
        damaged[random.usize(..segment.len())] = random.u8(..);
        if let Ok(rollup) = Rollup::decode(&damaged) {
            assert!(Rollup::decode(&Rollup::merge([&rollup]).encode()).is_ok());
        }
        if let Ok(sum) = Rollup::from_segments(&[&segment, &damaged]) {
            let parts = [&segment, &damaged].map(|part| Rollup::decode(part).unwrap());
            assert_eq!(sum, Rollup::merge(&parts));
            assert!(Rollup::decode(&sum.encode()).is_ok());
        }
    }
}

fn counts(rollup: &Rollup) -> Vec<(&str, &str, u64)> {
    rollup.rows().map(|row| (row.group(), row.name(), row.count())).collect()
}

#[test]
fn caps_keep_the_busiest_the_allowed_and_the_labels() {
    let rules = RollupRules {
        caps: Caps { hosts: 1, paths: 1, clients: 1 },
        allowed_hosts: HostSet::new(&["example.com"]),
        ..rules_with_patterns()
    };
    let mut events = vec![request("example.com", "/assets/a.js")];
    events.extend((0..3).map(|_| request("busy.example.org", "/busy")));
    events.extend((0..2).map(|n| request("busy.example.org", &format!("/{n}"))));
    events.extend((0..2).map(|n| request(&format!("{n}.example.org"), "/")));
    let rollups = fold(&events, &rules);
    assert_eq!(
        counts(&rollups[&day(Table::Totals)]),
        [(OTHER, "", 2), ("busy.example.org", "", 5), ("example.com", "", 1)]
    );
    assert_eq!(
        counts(&rollups[&day(Table::Paths)]),
        [
            (OTHER, OTHER, 2),
            ("busy.example.org", OTHER, 2),
            ("busy.example.org", "/busy", 3),
            ("example.com", "/assets/*", 1)
        ]
    );
}

/// Names on both sides of `(other)`, that name itself, and long ones that start alike.
fn requests_for_many_names(seed: u64) -> Vec<AccessEvent<'static>> {
    let mut random = fastrand::Rng::with_seed(seed);
    let rename = |event| {
        let start = ["!", "(other)", "/", "/a/long/shared/start/"][random.usize(..4)];
        let path = start.to_owned() + ["", "1", "10", "2", "é"][random.usize(..5)];
        AccessEvent { timestamp: START, path: path.into(), ..event }
    };
    random_requests(seed, 150).into_iter().map(rename).collect()
}

#[test]
fn segments_are_summed_as_their_rollups_are() {
    let rollup = |seed| {
        fold(&requests_for_many_names(seed), &RollupRules::default())[&day(Table::Paths)].clone()
    };
    let rollups: Vec<_> = (0..9).map(rollup).chain([Rollup::default()]).collect();
    let segments: Vec<_> = rollups.iter().map(Rollup::encode).collect();
    for from in 0..=rollups.len() {
        assert_eq!(
            Rollup::from_segments(&segments[from..]).unwrap(),
            Rollup::merge(&rollups[from..])
        );
    }
}

#[test]
fn a_capped_slot_is_the_fold_of_its_requests_with_the_dropped_names_replaced() {
    for (seed, paths) in [(1, 1), (2, 5), (3, 20), (4, 40)] {
        let mut events = requests_for_many_names(seed);
        let rules =
            RollupRules { caps: Caps { paths, ..Caps::default() }, ..RollupRules::default() };
        let capped = &fold(&events, &rules)[&day(Table::Paths)];
        assert_eq!(capped.rows().filter(|row| row.name() != OTHER).count(), paths);
        for event in &mut events {
            let host = if event.host.is_empty() { NONE } else { &event.host };
            if !capped.rows().any(|row| (row.group(), row.name()) == (host, &event.path)) {
                event.path = OTHER.into();
            }
        }
        assert_eq!(capped, &fold(&events, &RollupRules::default())[&day(Table::Paths)]);
    }
}

#[test]
fn endless_new_names_leave_a_slot_bounded_and_its_total_exact() {
    let caps = Caps { hosts: 5, paths: 20, clients: 20 };
    let allowed_hosts = HostSet::new(&[".example.com"]);
    let rules = RollupRules { caps, allowed_hosts, ..RollupRules::default() };
    for table in [Table::Totals, Table::Paths, Table::Clients] {
        let mut slot = Rollup::default();
        for round in 0..10 {
            let new = |n| AccessEvent {
                method: format!("M{round}-{n}").into(),
                peer: format!("2001:db8::{round}:{n}").into(),
                ..request(&format!("h{round}-{n}.example.com"), &format!("/item/{round}?t={n}"))
            };
            let more = &fold(&(0..100).map(new).collect::<Vec<_>>(), &rules)[&day(table)];
            slot = Rollup::merge([&slot, more]).capped(table, &rules);
        }
        assert_eq!(slot.rows().map(Row::count).sum::<u64>(), 1000);
        assert!(slot.rows().len() <= 20 + 51 && slot.groups.len() <= 51 && slot.tags.len() <= 51);
    }
}

#[test]
fn a_long_request_logged_at_its_end_is_not_counted_in_the_future() {
    let event = AccessEvent { duration_ns: Some(3_600_000_000_000), ..request("example.com", "/") };
    let mut fold = Fold::default();
    fold.add(&event, event.client(&Networks::default()));
    fold.end_by(START + Duration::from_secs(1));
    let slots =
        fold.finish(&RollupRules::default(), START).into_iter().flat_map(|piece| piece.slots);
    let recent: Vec<_> = slots.filter(|slot| slot.granularity == Granularity::TenSeconds).collect();
    assert_eq!(recent, [Slot::holding(Table::Totals, Granularity::TenSeconds, START)]);
}

#[test]
fn the_query_can_be_stripped() {
    let rules = RollupRules { strip_query: true, ..rules_with_patterns() };
    let events = ["/items/2?a", "/items/2?b"].map(|path| request("example.com", path));
    assert_eq!(
        counts(&fold(&events, &rules)[&day(Table::Paths)]),
        [("example.com", "/items/*", 2), ("example.com", "/items/2", 2)]
    );
}

#[test]
fn totals_can_be_recovered_from_paths() {
    let rules = rules_with_patterns();
    let rollups = fold(&random_requests(7, 500), &rules);
    let (paths, totals) = (&rollups[&day(Table::Paths)], &rollups[&day(Table::Totals)]);
    assert!(paths.totals_of_paths(&rules.patterns).series().eq(totals.series()));
    assert!(paths.beyond(paths).is_empty());
    assert!(Rollup::merge([paths, paths]).beyond(paths).series().eq(paths.series()));
}
