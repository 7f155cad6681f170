//! Tells people of findings, within the notification limits.
//!
//! A finding stays pending, and uses up none of its client's allowance, until a channel has taken
//! it. A channel that was away then gets its copy from an outbox.

mod summaries;

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::time::{Duration, Instant};

use domain::Timestamp;
use domain::alert::Channel;
use domain::finding::{Finding, Notification};
use domain::notification::{Limits, SentLog};
use futures_util::future::join_all;
use runtime::{Backoff, Context, Leadership, Role, Stop, Throttle, now};
use store::collections::allowlist::allowlist_entries;
use store::collections::findings::{findings, put_finding};
use store::{Collection, Placement, Records, Scan, Update, WhenFull};

use crate::message::Message;
use crate::receivers::{Delivery, Receivers};
use summaries::{Summaries, waits_for_digest};

/// By client. The name is that of the stored data.
const SENT_LOGS: Collection =
    Collection { name: "notification-ledgers", limit: 100_000, when_full: WhenFull::DropLowest };
const OUTBOX: Collection =
    Collection { name: "notification-outbox", limit: 5_000, when_full: WhenFull::DropLowest };
const OUTBOX_LIFETIME: Duration = Duration::from_hours(7 * 24);

const POLL: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(15);
const BATCH: usize = 200;
/// A finding is an event, with no end. Alertmanager shows it for longer than its usual
/// `group_interval`, so that it is in a notification before it lapses.
const SHOWN_FOR: Duration = Duration::from_mins(15);
/// A finding is stored a little after it is detected, so each look goes back this far.
const OVERLAP: Duration = Duration::from_secs(30);
/// A finding that was stored later still is picked up by a look at all of them.
const FULL_LOOK_EVERY: Duration = Duration::from_mins(5);

pub struct Notifier {
    context: Context,
    receivers: Receivers,
    channels: Vec<Channel>,
    limits: Limits,
    sent_logs: Records<SentLog>,
    outbox: Records<(Channel, Message)>,
}

/// Where to look for pending findings, so that settled ones are not read again and again.
struct Cursor {
    term: u64,
    started: Instant,
    from: Timestamp,
    /// The findings' revision when none was pending.
    revision: Option<u64>,
    /// Pending at the last look and not yet tried, so that a flood of findings is read only once.
    backlog: Vec<Finding>,
    summaries: Summaries,
}

impl Notifier {
    pub fn new(context: &Context, receivers: Receivers) -> Self {
        Self {
            context: context.clone(),
            receivers,
            channels: context.config().alerts.finding_channels(),
            limits: context.config().notifications.limits(),
            sent_logs: Records::new(context.store(), SENT_LOGS),
            outbox: Records::new(context.store(), OUTBOX),
        }
    }

    pub async fn run(self, mut leadership: Leadership, stop: Stop) {
        let (mut kept, failures) = (None::<Cursor>, Throttle::default());
        let (mut delay, mut backoff) = (POLL, Backoff::new(POLL, LONGEST_RETRY));
        while leadership.pause(delay, &stop).await {
            let Role::Leader { term } = leadership.role() else { continue };
            let is_current =
                |it: &Cursor| it.term == term && it.started.elapsed() < FULL_LOOK_EVERY;
            let fresh = Cursor {
                term,
                started: Instant::now(),
                from: Timestamp::MIN,
                revision: None,
                backlog: Vec::new(),
                summaries: Summaries::default(),
            };
            let mut cursor = kept.take().filter(is_current).unwrap_or(fresh);
            let result = self.work(&mut cursor).await;
            match &result {
                Ok(_) => kept = Some(cursor),
                Err(error) if failures.allow().is_some() => {
                    tracing::warn!(%error, "cannot notify of findings");
                }
                Err(_) => {}
            }
            if result.is_ok_and(|delivery| delivery != Delivery::Failed) {
                backoff.reset();
            }
            delay = backoff.next_delay();
        }
    }

    /// Sends one batch of findings and one of the outbox, and returns the worse outcome.
    async fn work(&self, cursor: &mut Cursor) -> store::Result<Delivery> {
        let pending = self.pending(cursor).await?;
        let delivery =
            if pending.is_empty() { Delivery::Taken } else { self.decide(pending).await? };
        if delivery == Delivery::Failed {
            // They go out in order, so the next try starts over.
            cursor.backlog = Vec::new();
        }
        let summaries = self.send_summaries(&mut cursor.summaries).await?;
        Ok(self.empty_outbox().await?.max(delivery).max(summaries))
    }

    /// The oldest pending findings, one for each client: a client's next depends on this one.
    async fn pending(&self, cursor: &mut Cursor) -> store::Result<Vec<Finding>> {
        if cursor.backlog.is_empty() {
            self.look(cursor).await?;
        }
        let mut clients = HashSet::new();
        let is_next =
            |finding: &mut Finding| clients.len() < BATCH && clients.insert(finding.subject);
        Ok(cursor.backlog.extract_if(.., is_next).collect())
    }

    async fn look(&self, cursor: &mut Cursor) -> store::Result<()> {
        let (records, looked_at) = (findings(self.context.store()), now());
        let revision = records.revision().await?;
        if cursor.revision == Some(revision) {
            return Ok(());
        }
        let found = records.scan(Scan { min: cursor.from.millis(), ..Scan::ALL }).await?;
        cursor.backlog = (found.into_iter().map(|(_, finding)| finding))
            .filter(|finding| finding.notification == Notification::Pending)
            .collect();
        // With nobody to send a digest to, its findings are settled at once like any other.
        let waits = |finding: &mut Finding| !self.channels.is_empty() && waits_for_digest(finding);
        cursor.backlog.extract_if(.., waits).for_each(|it| cursor.summaries.note_waiting(&it));
        let oldest = cursor.backlog.first().map_or(looked_at, |finding| finding.detected_at);
        cursor.from = oldest.min(looked_at - OVERLAP);
        cursor.revision = cursor.backlog.is_empty().then_some(revision);
        Ok(())
    }

    async fn decide(&self, pending: Vec<Finding>) -> store::Result<Delivery> {
        let to_send = self.withhold(pending).await?;
        let mut by_severity: BTreeMap<&str, Vec<Finding>> = BTreeMap::new();
        for finding in to_send {
            by_severity.entry(finding.severity()).or_default().push(finding);
        }
        let mut worst = Delivery::Taken;
        for findings in by_severity.values() {
            worst = worst.max(self.send(findings).await?);
        }
        Ok(worst)
    }

    /// Settles the findings that must not be sent, and returns the rest.
    async fn withhold(&self, pending: Vec<Finding>) -> store::Result<Vec<Finding>> {
        let entries = allowlist_entries(self.context.store()).await?;
        let protection = self.context.config().protection().with_entries(&entries);
        let clients: Vec<_> = pending.iter().map(|finding| finding.subject.to_string()).collect();
        let (mut to_send, mut withheld) = (Vec::new(), Vec::new());
        for (finding, sent_log) in pending.into_iter().zip(self.sent_logs.get_many(&clients).await?)
        {
            let is_allowlisted = protection.is_allowlisted(finding.subject);
            match sent_log.unwrap_or_default().objection(
                &finding,
                is_allowlisted,
                self.limits,
                now(),
            ) {
                Some(outcome) => withheld.push((finding.id, outcome)),
                None if !self.is_wanted(finding.severity()) => {
                    withheld.push((finding.id, Notification::Disabled))
                }
                None => to_send.push(finding),
            }
        }
        self.settle(withheld).await?;
        Ok(to_send)
    }

    fn is_wanted(&self, severity: &str) -> bool {
        self.channels.iter().any(|channel| channel.wants(severity))
    }

    /// Sends messages of one severity to the channels that want it. Once any channel has taken
    /// them, those that were away get copies through the outbox, under `ids`.
    async fn deliver(&self, ids: &[&str], messages: &[Message]) -> store::Result<Delivery> {
        let severity = messages.first().map_or("", Message::severity);
        let channels: Vec<_> = self.channels.iter().filter(|it| it.wants(severity)).collect();
        let sends = channels.iter().map(|it| self.receivers.send(**it, messages, SHOWN_FOR));
        let deliveries = join_all(sends).await;
        if !deliveries.contains(&Delivery::Taken) {
            return Ok(deliveries.into_iter().max().unwrap_or(Delivery::Taken));
        }
        let outcomes = channels.into_iter().zip(deliveries);
        for (channel, _) in outcomes.filter(|(_, delivery)| *delivery == Delivery::Failed) {
            let placement = Placement::at(now()).expiring(OUTBOX_LIFETIME);
            let copy = |(id, message): (&&str, &Message)| {
                (format!("{}/{id}", channel.key()), (*channel, message.clone()), placement)
            };
            self.outbox.put_many(&ids.iter().zip(messages).map(copy).collect::<Vec<_>>()).await?;
        }
        Ok(Delivery::Taken)
    }

    async fn send(&self, findings: &[Finding]) -> store::Result<Delivery> {
        let messages: Vec<_> = findings.iter().map(Message::of_finding).collect();
        let ids: Vec<_> = findings.iter().map(|finding| finding.id.as_str()).collect();
        match self.deliver(&ids, &messages).await? {
            Delivery::Taken => {}
            Delivery::Failed => return Ok(Delivery::Failed),
            Delivery::Rejected => {
                let rejected = |finding: &Finding| (finding.id.clone(), Notification::Rejected);
                self.settle(findings.iter().map(rejected).collect()).await?;
                return Ok(Delivery::Rejected);
            }
        }
        let record = |index: usize, sent_log: Option<SentLog>| {
            let mut sent_log = sent_log.unwrap_or_default();
            sent_log.record(&findings[index], self.limits, now());
            Update::Put(sent_log, Placement::at(now()).expiring(self.limits.memory()))
        };
        let clients: Vec<_> = findings.iter().map(|finding| finding.subject.to_string()).collect();
        self.sent_logs.update_many(&clients, record).await?;
        self.settle(findings.iter().map(|sent| (sent.id.clone(), Notification::Sent)).collect())
            .await?;
        Ok(Delivery::Taken)
    }

    /// Takes findings' ids, each with what became of it.
    async fn settle(&self, outcomes: Vec<(String, Notification)>) -> store::Result<()> {
        if outcomes.is_empty() {
            return Ok(());
        }
        let (ids, outcomes): (Vec<_>, Vec<_>) = outcomes.into_iter().unzip();
        let settle = |index: usize, stored: Option<Finding>| match stored {
            Some(mut stored) if stored.notification == Notification::Pending => {
                stored.settle(outcomes[index], now());
                put_finding(stored)
            }
            _ => Update::Keep,
        };
        findings(self.context.store()).update_many(&ids, settle).await?;
        for outcome in outcomes {
            let label = match outcome {
                Notification::Sent => "sent",
                Notification::Rejected => "rejected",
                _ => "withheld",
            };
            metrics::counter!("access_monitor_finding_notifications_total", "outcome" => label)
                .increment(1);
        }
        Ok(())
    }

    async fn empty_outbox(&self) -> store::Result<Delivery> {
        // All of it, or the copies for a channel that stays away would hide those for the others.
        let waiting = self.outbox.scan(Scan::ALL).await?;
        let mut delivery = Delivery::Taken;
        for channel in waiting.iter().map(|(_, (to, _))| *to).collect::<BTreeSet<_>>() {
            let own = waiting.iter().filter(|(_, (to, _))| *to == channel).take(BATCH);
            let (keys, messages): (Vec<_>, Vec<_>) =
                own.map(|(key, (_, it))| (key, it.clone())).unzip();
            if self.channels.contains(&channel)
                && self.receivers.send(channel, &messages, SHOWN_FOR).await == Delivery::Failed
            {
                delivery = Delivery::Failed;
                continue;
            }
            for key in keys {
                self.outbox.delete(key).await?;
            }
        }
        Ok(delivery)
    }
}
