//! Requests in, offences out, through the packed form.

use std::net::Ipv4Addr;
use std::time::Duration;

use super::*;
use crate::block::{Block, BlockIndex, BlockOrder, BlockSource, Term};
use crate::event::AccessEvent;
use crate::finding::{BlockOutcome, Finding, Notification};
use crate::host::HostSet;
use crate::network::Networks;
use crate::protection::Protection;
use crate::time::{Period, Timestamp};

const START: Timestamp = Timestamp::from_seconds(1_770_391_800);
const CLIENT: &str = "203.0.113.7";

fn at(seconds: u64) -> Timestamp {
    START + Duration::from_secs(seconds)
}

fn rules() -> DetectorRules {
    let except_hosts = HostSet::new(&["shop.example.com"]);
    let detector = Detector {
        name: "disallowed_host".into(),
        matcher: Matcher { except_hosts, ..Matcher::default() },
        threshold: 10,
        window: Period::minutes(1),
        cooldown: Duration::from_mins(10),
        notify: true,
        blocking: Blocking::On(Term::Permanent),
    };
    DetectorRules {
        detectors: vec![detector],
        ipv6_prefix: 64,
        max_event_age: Duration::from_mins(10),
        release_grace: Duration::from_mins(10),
    }
}

fn request(peer: &str, timestamp: Timestamp) -> AccessEvent<'static> {
    AccessEvent {
        timestamp,
        host: "other.example.com".into(),
        path: "/.env".into(),
        status: 404,
        peer: peer.to_owned().into(),
        ..AccessEvent::default()
    }
}

fn burst(peer: &str, count: usize, timestamp: Timestamp) -> Vec<AccessEvent<'static>> {
    vec![request(peer, timestamp); count]
}

fn pack(events: &[AccessEvent<'_>], now: Timestamp) -> Option<Vec<u8>> {
    let (rules, trusted) = (rules(), Networks::private());
    let mut tallies = Tallies::default();
    for event in events {
        tallies.add(&rules, Signal::Request, event, event.client(&trusted), now);
    }
    tallies.pack(&rules, now)
}

struct Bench {
    windows: Windows,
    blocks: BlockIndex,
}

impl Bench {
    fn new() -> Self {
        Self { windows: Windows::new(rules(), 1 << 20), blocks: BlockIndex::default() }
    }

    fn send_at(&mut self, events: &[AccessEvent<'_>], now: Timestamp) -> Vec<Offence> {
        if let Some(packed) = pack(events, now) {
            self.windows.add(&TallyBatch::unpack(&packed).unwrap(), &self.blocks, now);
        }
        self.windows.evaluate(&self.blocks)
    }

    fn send(&mut self, events: &[AccessEvent<'_>]) -> Vec<Offence> {
        self.send_at(events, events.iter().map(|event| event.timestamp).max().unwrap())
    }

    fn block(&mut self, subject: &str, until: Timestamp) {
        let (subject, source) = (subject.parse().unwrap(), BlockSource::Manual);
        let term = Term::Until(until);
        let order = BlockOrder { subject, source, by: "admin".into(), reason: "".into(), term };
        self.blocks.insert(&Block::impose(None, &order, START));
    }
}

#[test]
fn the_threshold_is_reached_at_the_tenth_request_across_a_minute_boundary() {
    let mut bench = Bench::new();
    for second in 55..64 {
        assert_eq!(bench.send(&[request(CLIENT, at(second))]), []);
    }
    let tenth = AccessEvent { path: "/wp-login.php".into(), ..request(CLIENT, at(64)) };
    let [offence] = &bench.send(&[tenth])[..] else { panic!("one offence") };
    let evidence = &offence.evidence;
    assert_eq!(offence.subject.to_string(), "203.0.113.7/32");
    assert_eq!(
        (evidence.count, evidence.first_seen_at, evidence.last_seen_at),
        (10, at(55), at(64))
    );
    assert_eq!(evidence.hosts, ["other.example.com"]);
    assert_eq!(evidence.paths, ["/.env", "/wp-login.php"]);
}

#[test]
fn the_window_runs_on_the_requests_own_times() {
    let slow: Vec<_> = (0..50).map(|step| request(CLIENT, at(7 * step))).collect();
    assert_eq!(Bench::new().send(&slow), [], "a backlog that arrives at once is no burst");

    let spread = |last| [burst(CLIENT, 9, at(0)), burst(CLIENT, 1, last)].concat();
    assert_eq!(Bench::new().send(&spread(at(60))), []);
    assert_eq!(Bench::new().send(&spread(at(60) - Duration::from_millis(1))).len(), 1);
}

#[test]
fn an_offence_is_reported_exactly_when_a_plain_count_finds_one() {
    let mut random = fastrand::Rng::with_seed(4);
    let mut offenders = 0;
    for _ in 0..500 {
        let mut seconds: Vec<u64> = (0..random.usize(5..30)).map(|_| random.u64(..200)).collect();
        seconds.sort_unstable();
        let expected = seconds.windows(10).any(|ten| ten[9] - ten[0] < 60);
        seconds.sort_by_cached_key(|second| second + random.u64(..20));
        let events: Vec<_> = seconds.iter().map(|second| request(CLIENT, at(*second))).collect();

        let mut bench = Bench::new();
        let offences: Vec<_> =
            events.chunks(random.usize(1..8)).flat_map(|chunk| bench.send(chunk)).collect();
        assert_eq!(offences.len(), usize::from(expected), "{seconds:?}");
        offenders += offences.len();
    }
    assert!((100..400).contains(&offenders), "both outcomes are exercised: {offenders}");
}

#[test]
fn every_spelling_of_a_client_is_one_client() {
    for (one, other, subject) in [
        ("::ffff:203.0.113.7", "203.0.113.7:4411", "203.0.113.7/32"),
        ("2001:db8:1:2::a", "2001:db8:1:2::b", "2001:db8:1:2::/64"),
    ] {
        let offences = Bench::new().send(&[burst(one, 5, START), burst(other, 5, START)].concat());
        assert_eq!(offences[0].subject.to_string(), subject);
    }
}

#[test]
fn neighbours_are_not_counted_together() {
    for (one, other) in [
        ("203.0.113.7", "203.0.113.8"),
        ("2001:db8:1:2::a", "2001:db8:1:3::a"),
        ("64:ff9b::203.0.113.7", "64:ff9b::198.51.100.9"),
    ] {
        let events = [burst(one, 9, START), burst(other, 9, START)].concat();
        assert_eq!(Bench::new().send(&events), [], "{one}");
    }
}

#[test]
fn some_requests_are_never_counted() {
    let with_host =
        |host: &'static str| AccessEvent { host: host.into(), ..request(CLIENT, START) };
    for event in [
        with_host("shop.example.com"),
        with_host(""),
        request("203.0.113.0/24", START),
        request("scanner.example.com", START),
        request(CLIENT, START - Duration::from_hours(7 * 24)),
        request(CLIENT, START + Duration::from_hours(9)),
    ] {
        assert_eq!(pack(std::slice::from_ref(&event), START), None, "{event:?}");
    }
}

#[test]
fn a_forger_cannot_add_to_another_clients_count() {
    let forged = AccessEvent { forwarded_for: CLIENT.into(), ..request("198.51.100.9", START) };
    let mut bench = Bench::new();
    assert_eq!(bench.send(&[vec![forged.clone(); 9], burst(CLIENT, 9, START)].concat()), []);
    let [offence] = &bench.send(&[forged])[..] else { panic!("one offence") };
    assert_eq!(offence.claimed_by, Some("198.51.100.9".parse().unwrap()));
}

#[test]
fn only_a_verified_and_unprotected_client_is_blocked() {
    let allowlist = Networks(vec!["192.0.2.0/24".parse().unwrap()]);
    let protection = Protection::new(&allowlist, &Networks::private());
    let (on, pending) = (Blocking::On(Term::Permanent), Notification::Pending);
    for (peer, forwarded, blocking, outcome, notification) in [
        (CLIENT, "", on, BlockOutcome::Blocked, pending),
        (CLIENT, "", Blocking::DryRun, BlockOutcome::DryRun, pending),
        (CLIENT, "", Blocking::Off, BlockOutcome::NotRequested, pending),
        ("192.0.2.1", "", on, BlockOutcome::Allowlisted, Notification::Allowlisted),
        ("10.0.0.5", "", on, BlockOutcome::TrustedProxy, pending),
        ("::1", "", on, BlockOutcome::TrustedProxy, pending),
        ("198.51.100.9", CLIENT, on, BlockOutcome::Unverified, pending),
    ] {
        let event = AccessEvent { forwarded_for: forwarded.into(), ..request(peer, START) };
        let offence = Bench::new().send(&vec![event; 10]).remove(0);
        let detector = Detector { blocking, ..rules().detectors.remove(0) };
        let (finding, order) = detector.judge(offence, &protection, START);
        assert_eq!((finding.block, finding.notification), (outcome, notification), "{peer}");
        assert_eq!(order.is_some(), outcome == BlockOutcome::Blocked, "{peer}");
    }
}

#[test]
fn findings_are_a_cooldown_apart() {
    let mut bench = Bench::new();
    assert_eq!(bench.send(&burst(CLIENT, 10, at(0))).len(), 1);
    assert_eq!(bench.send(&burst(CLIENT, 10, at(599))), []);
    assert_eq!(bench.send(&burst(CLIENT, 10, at(601))).len(), 1);
}

#[test]
fn a_replay_does_not_repeat_a_remembered_finding() {
    let events = burst(CLIENT, 25, START);
    let offence = Bench::new().send(&events).remove(0);
    let mut successor = Bench::new();
    let finding = Finding::new("disallowed_host", offence.subject, offence.evidence, START);
    successor.windows.remember(&finding);
    successor.windows.sweep(at(1200));
    assert_eq!(successor.send(&events), []);
}

#[test]
fn only_a_new_offence_after_a_block_has_ended_counts() {
    let mut bench = Bench::new();
    assert_eq!(bench.send(&burst(CLIENT, 10, at(0))).len(), 1);
    bench.block("203.0.113.0/24", at(30));
    assert_eq!(bench.send(&burst(CLIENT, 50, at(20))), [], "sent while blocked");
    assert_eq!(bench.send_at(&burst(CLIENT, 50, at(29)), at(31)), [], "logged late");
    assert_eq!(bench.send_at(&burst(CLIENT, 50, at(90)), at(29)), [], "by a fast clock");
    let refused = AccessEvent { status: 403, ..request(CLIENT, at(40)) };
    assert_eq!(bench.send(&vec![refused; 50]), [], "by a proxy that has yet to hear");

    assert_eq!(bench.send(&burst(CLIENT, 9, at(41))), []);
    assert_eq!(bench.send(&burst(CLIENT, 1, at(42)))[0].evidence.count, 10);
}

#[test]
fn a_crowd_of_new_clients_neither_fills_memory_nor_hides_an_offender() {
    let mut bench = Bench::new();
    let mut offences = bench.send(&burst(CLIENT, 2, START));
    for round in 0..8u32 {
        let address =
            |index: u32| Ipv4Addr::from_bits(0x0a00_0000 + round * 5_000 + index).to_string();
        let mut events: Vec<_> = (0..5_000).map(|index| request(&address(index), START)).collect();
        events.push(request(CLIENT, START));
        offences.extend(bench.send(&events));
        assert!(bench.windows.tracked() < 5_000);
    }
    assert_eq!(offences.len(), 1);
    assert!(bench.windows.take_evicted() > 30_000);

    bench.windows.sweep(at(3_600));
    assert_eq!(bench.windows.tracked(), 0);
}

#[test]
fn a_sweep_between_counting_and_evaluating_loses_no_offence() {
    let mut bench = Bench::new();
    bench.send(&burst("198.51.100.9", 1, START));
    let packed = pack(&burst(CLIENT, 10, at(3_600)), at(3_600)).unwrap();
    bench.windows.add(&TallyBatch::unpack(&packed).unwrap(), &bench.blocks, at(3_600));
    bench.windows.sweep(at(3_600));
    assert_eq!(bench.windows.tracked(), 1);
    assert_eq!(bench.windows.evaluate(&bench.blocks).len(), 1);
}

#[test]
fn a_matcher_needs_every_condition() {
    let matcher = Matcher {
        hosts: HostSet::new(&[".example.com"]),
        statuses: vec!["401".parse().unwrap()],
        methods: vec!["post".into()],
        path: Some(regex::Regex::new("^(?:/login)$").unwrap()),
        ..Matcher::default()
    };
    let login = || AccessEvent {
        status: 401,
        method: "POST".into(),
        path: "/login?next=/".into(),
        ..request(CLIENT, START)
    };
    assert!(matcher.matches(Signal::Request, &login()));
    assert!(!matcher.matches(Signal::WafDenial, &login()));
    for event in [
        AccessEvent { status: 200, ..login() },
        AccessEvent { method: "GET".into(), ..login() },
        AccessEvent { path: "/login/help".into(), ..login() },
        AccessEvent { host: "example.org".into(), ..login() },
    ] {
        assert!(!matcher.matches(Signal::Request, &event), "{event:?}");
    }
}

#[test]
fn damaged_tallies_are_an_error_and_never_a_panic() {
    let packed = pack(&[request(CLIENT, START), request("2001:db8::a", at(1))], START).unwrap();
    assert_eq!(TallyBatch::unpack(&packed).unwrap().pack(), packed);
    assert_eq!(TallyBatch::unpack(&packed[..packed.len() - 1]), Err(InvalidTallies::Damaged));
    assert_eq!(TallyBatch::unpack(&[9]), Err(InvalidTallies::Version(9)));

    let mut random = fastrand::Rng::with_seed(9);
    let mut bench = Bench::new();
    for _ in 0..2_000 {
        let mut damaged = packed.clone();
        damaged[random.usize(..packed.len())] = random.u8(..);
        if let Ok(batch) = TallyBatch::unpack(&damaged) {
            bench.windows.add(&batch, &bench.blocks, START);
            bench.windows.evaluate(&bench.blocks);
        }
    }
}

#[test]
fn tallies_that_are_used_again_report_what_new_ones_do() {
    let (mut rules, trusted) = (rules(), Networks::private());
    let probe = Some((crate::probe::ProbeKind::Secret, crate::probe::Signatures::built_in()));
    let matcher = Matcher { probe, ..Matcher::default() };
    rules.detectors.push(Detector { name: "probe".into(), matcher, ..rules.detectors[0].clone() });
    let (mut random, mut reused) = (fastrand::Rng::with_seed(1), Tallies::default());
    for size in [400, 0, 1, 3, 400, 1, 0] {
        let mut new = Tallies::default();
        for _ in 0..size {
            let (path, status) = [("/.env", 404), ("/", 200)][random.usize(..2)];
            let peer = format!("203.0.113.{}", random.u8(..2));
            let event = AccessEvent { path: path.into(), status, ..request(&peer, START) };
            for tallies in [&mut new, &mut reused] {
                tallies.add(&rules, Signal::Request, &event, event.client(&trusted), START);
            }
        }
        assert_eq!(reused.is_pressing(), new.is_pressing());
        assert_eq!(reused.take_report(&rules, START), new.pack_report(&rules, START));
    }
}
