//! Rules against a simulated site, whose requests go through real rollups.

mod adaptive;
mod conditions;
mod life;
mod outcomes;
mod stalls;

use std::collections::BTreeMap;
use std::time::Duration;

use super::*;
use crate::client::Client;
use crate::event::AccessEvent;
use crate::host::HostSet;
use crate::replica::Replica;
use crate::rollup::{Fold, Rollup, RollupRules};
use crate::slot::Granularity;
use crate::time::Timestamp;

const SHOP: &str = "shop.example.com";
const BLOG: &str = "blog.example.com";
const MINUTE: Duration = Duration::from_secs(60);
const STEP: Duration = Duration::from_secs(10);
const ERROR_RATE: Check = Check::ErrorRate { threshold: 0.1 };
const SILENCE: Check = Check::ZeroRequests { baseline_window: Duration::from_secs(600) };
const SPIKE: Check =
    Check::TrafficSpike { multiplier: 3.0, baseline_window: Duration::from_secs(3600) };
const NOTHING: [&str; 0] = [];

fn rule(check: Check) -> Rule {
    Rule {
        name: "Rule".to_owned(),
        check,
        window: if check == SILENCE { 2 * MINUTE } else { MINUTE },
        min_requests: 1,
        hold_for: Duration::ZERO,
        cooldown: Duration::ZERO,
        severity: "warning".to_owned(),
        per_host: true,
        hosts: HostSet::default(),
        excluded_hosts: HostSet::default(),
    }
}

struct Site {
    now: Timestamp,
    policy: Policy,
    judging: Judging,
    rollup_rules: RollupRules,
    slots: BTreeMap<Timestamp, Rollup>,
    book: Book,
    /// The services that report, each with how far behind it is; `None` if the store is away.
    services: Option<Vec<(&'static str, Duration)>>,
    started_at: Timestamp,
    receivers_are_up: bool,
    sent: Vec<(Channel, Announcement)>,
}

fn healthy() -> Option<Vec<(&'static str, Duration)>> {
    Some(vec![("ingest", Duration::ZERO), ("aggregator", Duration::ZERO)])
}

impl Site {
    fn new(rule: Rule) -> Self {
        Self {
            now: Timestamp::from_seconds(1_770_391_803),
            policy: Policy {
                rules: vec![rule],
                interval: STEP,
                stalled_after: 3 * STEP,
                allowed_hosts: HostSet::default(),
                channels: vec![Channel::Alertmanager, Channel::Webhook],
            },
            judging: Judging::Literal,
            rollup_rules: RollupRules::default(),
            slots: BTreeMap::new(),
            book: Book::default(),
            services: healthy(),
            started_at: Timestamp::default(),
            receivers_are_up: true,
            sent: Vec::new(),
        }
    }

    /// `count` requests that end now.
    fn timed_requests(&mut self, host: &str, count: usize, status: u16, millis: u64) {
        let event = AccessEvent {
            timestamp: self.now - Duration::from_millis(millis),
            host: host.into(),
            path: "/items/1".into(),
            status,
            duration_ns: Some(millis * 1_000_000),
            ..AccessEvent::default()
        };
        let mut fold = Fold::default();
        (0..count).for_each(|_| fold.add(&event, Client::Unknown("")));
        for piece in fold.finish(&self.rollup_rules, Timestamp::MIN) {
            if piece.slots[0].granularity == Granularity::TenSeconds {
                let slot = self.slots.entry(piece.slots[0].start).or_default();
                *slot = Rollup::merge([&*slot, &piece.rollup]);
            }
        }
    }

    fn requests(&mut self, host: &str, count: usize, status: u16) {
        self.timed_requests(host, count, status, 10);
    }

    /// Every 10 seconds for `duration`: `load` as (host, count, status), then an evaluation.
    fn run(&mut self, duration: Duration, load: &[(&str, usize, u16)]) {
        for _ in 0..duration.as_secs() / STEP.as_secs() {
            self.now = self.now + STEP;
            load.iter().for_each(|(host, count, status)| self.requests(host, *count, *status));
            self.evaluate();
        }
    }

    fn evaluate(&mut self) {
        let now = self.now;
        let replica = |(service, lag): &(&str, Duration)| Replica {
            service: (*service).to_owned(),
            started_at: self.started_at,
            seen_at: now,
            ready: true,
            caught_up_to: (*service == "aggregator").then_some(now - *lag),
            ..Replica::default()
        };
        let observation = self.services.as_ref().map(|services| Observation {
            replicas: services.iter().map(replica).collect(),
            latest_traffic: self.slots.keys().next_back().copied(),
        });
        let health = self.book.observe_pipeline(observation.as_ref(), &self.policy, now);
        let mut traffic = Vec::new();
        if let Health::Counting { until } = health {
            let rules = self.policy.rules.iter();
            traffic.extend(rules.map(|rule| Traffic::judged(rule, self.judging, until)));
        }
        for traffic in &mut traffic {
            let slots = self.slots.range(traffic.first_slot()..);
            slots.for_each(|(start, totals)| traffic.add(*start, totals));
        }
        self.book.evaluate(&self.policy, health, &traffic, now);
        for channel in self.policy.channels.iter().filter(|_| self.receivers_are_up) {
            let announcements = self.book.due(*channel, now);
            self.book.delivered(*channel, &announcements, now);
            self.sent
                .extend(announcements.into_iter().map(|announcement| (*channel, announcement)));
        }
    }

    /// The host of each alert in `state`, or its name if it has none.
    fn listed(&self, state: AlertState) -> Vec<String> {
        let alerts = self.book.alerts(state).into_iter();
        alerts.map(|alert| alert.host.unwrap_or(alert.name)).collect()
    }

    fn firing(&self) -> Vec<String> {
        self.listed(AlertState::Firing)
    }

    fn ever_fired(&self) -> Vec<String> {
        [self.firing(), self.listed(AlertState::Resolved)].concat()
    }

    /// For each announcement that `channel` took, whether it said "firing".
    fn told(&self, channel: Channel) -> Vec<bool> {
        self.sent.iter().filter(|(to, _)| *to == channel).map(|(_, it)| it.is_firing).collect()
    }
}
