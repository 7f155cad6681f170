//! Evaluates the rules at each interval, and delivers what is due.

use std::time::{Duration, Instant};

use domain::Timestamp;
use domain::alert::{
    Alert, AlertState, Book, Channel, Condition, Health, Judging, Observation, Policy, Traffic,
};
use domain::host::HostSet;
use domain::slot::{Granularity, Slot, Table};
use futures_util::future::join_all;
use runtime::{Context, Leadership, Role, Stop, Throttle, now};
use store::collections::alerts::{BOOK_KEY, books};
use store::{Ailment, Placement, Store, StoreError, Update};

use crate::message::{Message, Status};
use crate::receivers::{Delivery, Receivers};

/// A long window is read in pieces, so that memory does not grow with it.
const SLOTS_PER_READ: usize = 360;

/// Whether an evaluation can read the counts and keep the book in the store.
#[derive(Clone, Copy, PartialEq, Eq)]
enum StoreState {
    Reachable,
    Away,
}

/// Which replica wrote the stored book last.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Author {
    Us,
    /// It has taken over, so this replica must send nothing more.
    Successor,
}

pub struct Evaluator {
    store: Store,
    policy: Policy,
    /// For each of the policy's rules.
    judging: Vec<Judging>,
    is_enabled: bool,
    receivers: Receivers,
    /// The working copy, which goes on by itself while the store is away.
    book: Book,
    /// The stored book's `evaluated_at` when this replica last read or wrote it. A stored book
    /// with neither this time nor `attempted` was written by another replica.
    stored: Option<Timestamp>,
    /// The `evaluated_at` of the last write, which the store may have made even if it failed.
    attempted: Option<Timestamp>,
    started_at: Timestamp,
    failures: Throttle,
}

impl Evaluator {
    pub fn new(context: &Context, receivers: Receivers) -> Self {
        let config = context.config();
        let policy = config.alerts.policy(HostSet::new(&config.blacklist.allowed_hosts));
        Self {
            store: context.store().clone(),
            judging: policy.rules.iter().map(|rule| config.alerts.judging(&rule.name)).collect(),
            policy,
            is_enabled: config.alerts.enabled,
            receivers,
            book: Book::default(),
            stored: None,
            attempted: None,
            started_at: now(),
            failures: Throttle::default(),
        }
    }

    pub async fn run(mut self, mut leadership: Leadership, stop: Stop) {
        loop {
            let started = Instant::now();
            match leadership.role() {
                Role::Leader { .. } => self.work(StoreState::Reachable).await,
                Role::CutOff => self.work(StoreState::Away).await,
                Role::Standby => {
                    self.adopt(Book::default()).await;
                    report_firing(0);
                }
            }
            if !leadership
                .pause(self.policy.interval.saturating_sub(started.elapsed()), &stop)
                .await
            {
                return;
            }
        }
    }

    async fn work(&mut self, mut store: StoreState) {
        if store == StoreState::Reachable
            && let Err(error) = self.load().await
        {
            self.report(&error);
            store = StoreState::Away;
        }
        // With alerts turned off, all that is left to do is to end the ones from before.
        if !self.is_enabled && self.book.is_idle() {
            return;
        }
        let full_disk = self.store.ailment().filter(|it| matches!(it, Ailment::DiskFull(_)));
        self.book.set_known_cause(full_disk.as_ref().map(Ailment::to_string));
        // On a full disk requests are refused, so the aggregator looks caught up and sites silent.
        let counts = if full_disk.is_some() { StoreState::Away } else { store };
        let changes = self.evaluate(counts).await;
        if store == StoreState::Reachable && self.save().await == Author::Successor {
            return;
        }
        changes.iter().for_each(log_change);
        report_firing(self.book.alerts(AlertState::Firing).len());
        metrics::counter!("access_monitor_alert_evaluations_total").increment(1);
        let channels_that_answered = self.deliver().await;
        if channels_that_answered > 0 && store == StoreState::Reachable {
            self.save().await;
        }
    }

    async fn load(&mut self) -> store::Result<()> {
        let stored = match books(&self.store).get(BOOK_KEY).await {
            Err(error @ StoreError::Corrupt(_)) => {
                tracing::error!(%error, "starting the record of alerts afresh");
                return books(&self.store).delete(BOOK_KEY).await;
            }
            stored => stored?,
        };
        if let Some(book) = stored.filter(|book| !self.is_own(book)) {
            self.adopt(book).await;
        }
        Ok(())
    }

    fn is_own(&self, stored: &Book) -> bool {
        let time = stored.evaluated_at();
        time.is_some() && [self.stored, self.attempted].contains(&time)
    }

    /// Gives up the working copy for `book`.
    async fn adopt(&mut self, mut book: Book) {
        // A stall that was raised while the store was away is only in the working copy, so no
        // other replica can resolve it.
        let is_unrecorded = |alert: &Alert| {
            alert.condition == Condition::PipelineStalled && Some(alert.starts_at) > self.stored
        };
        if let Some(stall) = self.book.alerts(AlertState::Firing).into_iter().find(is_unrecorded) {
            let ended = Alert { state: AlertState::Resolved, ends_at: Some(now()), ..stall };
            log_change(&ended);
            for channel in &self.policy.channels {
                let message = Message::of_alert(&ended, Status::Resolved);
                self.receivers.send(*channel, &[message], Duration::ZERO).await;
            }
        }
        book.start_watching(self.started_at);
        (self.stored, self.attempted) = (book.evaluated_at(), None);
        self.book = book;
    }

    /// Stores the working copy, unless another replica has written the book meanwhile.
    async fn save(&mut self) -> Author {
        let mut is_own = true;
        let saved = books(&self.store)
            .update(BOOK_KEY, |stored| {
                is_own = stored.is_none_or(|it| self.is_own(&it) || it.evaluated_at().is_none());
                if is_own {
                    Update::Put(self.book.clone(), Placement::default())
                } else {
                    Update::Keep
                }
            })
            .await;
        self.attempted = self.book.evaluated_at();
        match saved {
            Ok(_) if is_own => self.stored = self.attempted,
            Ok(_) => {}
            Err(error) => self.report(&error),
        }
        if is_own { Author::Us } else { Author::Successor }
    }

    async fn evaluate(&mut self, store: StoreState) -> Vec<Alert> {
        if !self.is_enabled {
            return self.book.evaluate(&self.policy, Health::Counting { until: now() }, &[], now());
        }
        if store == StoreState::Reachable {
            // A read that fails halfway must leave no trace, or it would pass for progress.
            let mut book = self.book.clone();
            match evaluate_stored(&self.store, &self.policy, &self.judging, &mut book).await {
                Ok(changes) => {
                    self.book = book;
                    return changes;
                }
                Err(error) => self.report(&error),
            }
        }
        let health = self.book.observe_pipeline(None, &self.policy, now());
        self.book.evaluate(&self.policy, health, &[], now())
    }

    /// Returns how many channels took or rejected something.
    async fn deliver(&mut self) -> usize {
        // Long enough to last through a change of replica or a restart.
        let lifetime = (self.policy.interval * 4).max(Duration::from_mins(2));
        let (book, receivers) = (&self.book, &self.receivers);
        let send = async |channel: Channel| {
            let announcements = book.due(channel, now());
            let messages: Vec<_> = announcements.iter().map(Message::of_announcement).collect();
            (channel, receivers.send(channel, &messages, lifetime).await, announcements)
        };
        let mut sent = join_all(self.policy.channels.iter().copied().map(send)).await;
        sent.retain(|(_, delivery, announcements)| {
            *delivery != Delivery::Failed && !announcements.is_empty()
        });
        for (channel, delivery, announcements) in &sent {
            match delivery {
                Delivery::Taken => self.book.delivered(*channel, announcements, now()),
                Delivery::Rejected => self.book.rejected(*channel, announcements),
                Delivery::Failed => {}
            }
        }
        sent.len()
    }

    fn report(&self, error: &StoreError) {
        if self.failures.allow().is_some() {
            tracing::warn!(%error, "cannot evaluate the alert rules");
        }
    }
}

async fn evaluate_stored(
    store: &Store,
    policy: &Policy,
    judging: &[Judging],
    book: &mut Book,
) -> store::Result<Vec<Alert>> {
    let latest = totals(now() - Duration::from_mins(1), now());
    let has_traffic = latest.iter().zip(store.read(&latest).await?);
    let observation = Observation {
        latest_traffic: has_traffic
            .filter(|(_, it)| !it.is_empty())
            .map(|(slot, _)| slot.start)
            .max(),
        replicas: store::live_replicas(store).await?,
    };
    let health = book.observe_pipeline(Some(&observation), policy, now());
    let traffic = match health {
        Health::Counting { until } => read_traffic(store, policy, judging, until).await?,
        Health::Unsure | Health::Stalled { .. } => Vec::new(),
    };
    Ok(book.evaluate(policy, health, &traffic, now()))
}

/// Only the 10-second totals are read. They count each request once, and have no imported history.
async fn read_traffic<'a>(
    store: &Store,
    policy: &'a Policy,
    judging: &[Judging],
    until: Timestamp,
) -> store::Result<Vec<Traffic<'a>>> {
    let rules = policy.rules.iter().zip(judging);
    let mut traffic: Vec<_> = rules.map(|(rule, how)| Traffic::judged(rule, *how, until)).collect();
    let first = traffic.iter().map(Traffic::first_slot).min().unwrap_or(until);
    for slots in totals(first, until).chunks(SLOTS_PER_READ) {
        for (slot, rollup) in slots.iter().zip(store::salvage_rollups(store, slots).await?) {
            traffic.iter_mut().for_each(|traffic| traffic.add(slot.start, &rollup));
            tokio::task::consume_budget().await;
        }
    }
    Ok(traffic)
}

fn totals(from: Timestamp, to: Timestamp) -> Vec<Slot> {
    let granularity = Granularity::TenSeconds;
    granularity.starts(from, to).map(|it| Slot::holding(Table::Totals, granularity, it)).collect()
}

fn log_change(alert: &Alert) {
    let (name, host, description) = (&*alert.name, alert.host.as_deref(), &*alert.description);
    if alert.state == AlertState::Firing {
        tracing::warn!(name, host, description, "alert firing");
    } else {
        tracing::info!(name, host, "alert resolved");
    }
}

fn report_firing(count: usize) {
    metrics::gauge!("access_monitor_alerts_firing").set(count as f64);
}
