//! The record of one client crossing one detector's threshold.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::network::Network;
use crate::time::{Period, Timestamp};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Finding {
    pub id: String,
    /// The detector's name.
    #[serde(rename = "type")]
    pub detector: String,
    /// The subject as people write it: one address bare, a range with its prefix.
    pub client_ip: String,
    pub subject: Network,
    /// The peer that named this address in X-Forwarded-For, if that peer is not a trusted proxy.
    #[schema(required, value_type = Option<String>)]
    pub claimed_by: Option<IpAddr>,
    #[serde(flatten)]
    pub evidence: Evidence,
    pub detected_at: Timestamp,
    pub block: BlockOutcome,
    pub notified: bool,
    pub notification: Notification,
    #[schema(required)]
    pub notified_at: Option<Timestamp>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Evidence {
    pub count: u64,
    pub threshold: u32,
    pub window: Period,
    /// When the first and the last of the counted requests started.
    pub first_seen_at: Timestamp,
    pub last_seen_at: Timestamp,
    /// A few samples, written by the client.
    pub hosts: Vec<String>,
    /// A few samples, written by the client.
    pub paths: Vec<String>,
    /// The user agents of the samples.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub agents: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub requests: Vec<SampledRequest>,
    /// Why the first request is a probe. It has no text from the log in it.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub reason: String,
    /// `count` and `threshold` are numbers of distinct paths.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub distinct_paths: bool,
    /// A detector of probes that blocks, or would, found these requests safe to block on.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub conclusive: bool,
    #[serde(default, skip_serializing_if = "Urgency::is_alone")]
    pub urgency: Urgency,
}

/// One of the counted requests.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SampledRequest {
    /// To within a second.
    pub at: Timestamp,
    pub method: String,
    pub host: String,
    pub path: String,
    pub status: u16,
}

/// How people are told of a finding, if its detector notifies.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Urgency {
    /// At once.
    #[default]
    Alone,
    /// At once, unless they have just been told of the same client for any reason.
    Shared,
    /// In the next digest.
    Digest,
    /// At once, and as critical.
    Urgent,
}

impl Urgency {
    fn is_alone(&self) -> bool {
        *self == Self::Alone
    }
}

/// What a finding did to the block list.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum BlockOutcome {
    /// The detector does not block.
    NotRequested,
    Blocked,
    /// It would have been blocked, but for `dry-run`.
    DryRun,
    Allowlisted,
    TrustedProxy,
    /// The address came from a peer that is not a trusted proxy.
    Unverified,
    /// Its block ended after these requests, and before they were judged.
    Released,
    /// The block list is at its limit.
    ListFull,
}

/// Whether a finding was sent, and if not, why.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Notification {
    /// The detector does not notify.
    NotRequested,
    /// The alerter has yet to decide.
    Pending,
    Sent,
    Allowlisted,
    /// The same client and type was sent too recently.
    Cooldown,
    /// The client has had its notifications for these 24 hours.
    DailyLimit,
    /// No Alertmanager is configured.
    Disabled,
    /// Every receiver answered 400. It counts towards no limit.
    Rejected,
}

impl Finding {
    /// As Alertmanager's label has it.
    pub fn severity(&self) -> &'static str {
        match self.evidence.urgency {
            Urgency::Urgent => "critical",
            Urgency::Digest => "info",
            Urgency::Alone | Urgency::Shared => "warning",
        }
    }

    /// A finding on which nothing has been done. The same offence always gets the same id.
    pub fn new(detector: &str, subject: Network, evidence: Evidence, now: Timestamp) -> Self {
        let seen = evidence.last_seen_at.millis();
        let mark = if evidence.conclusive { " conclusive" } else { "" };
        let offence = xxhash_rust::xxh3::xxh3_64(format!("{detector} {subject}{mark}").as_bytes());
        Self {
            id: format!("{seen:x}-{offence:016x}"),
            detector: detector.to_owned(),
            client_ip: client_name(subject),
            subject,
            claimed_by: None,
            evidence,
            detected_at: now,
            block: BlockOutcome::NotRequested,
            notified: false,
            notification: Notification::NotRequested,
            notified_at: None,
        }
    }

    /// Records the alerter's decision.
    pub fn settle(&mut self, notification: Notification, now: Timestamp) {
        self.notification = notification;
        self.notified = notification == Notification::Sent;
        self.notified_at = self.notified.then_some(now);
    }

    /// One line with no text from the log in it, so it is safe in a commit message.
    pub fn summary(&self) -> String {
        let Evidence { count, threshold, window, reason, .. } = &self.evidence;
        let detector = &self.detector;
        let counted = if self.evidence.distinct_paths { "distinct paths" } else { "requests" };
        let figures = format!("{count} {counted} within {window} (threshold {threshold})");
        match (reason.as_str(), threshold) {
            ("", _) => format!("{detector}: {figures}"),
            (_, 1) => format!("{detector}: {reason}"),
            _ => format!("{detector}: {reason}, {figures}"),
        }
    }
}

fn client_name(subject: Network) -> String {
    if subject == Network::from(subject.address()) {
        return subject.address().to_string();
    }
    subject.to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: Timestamp = Timestamp::from_seconds(1_770_391_800);

    fn finding(subject: &str) -> Finding {
        let evidence =
            Evidence { count: 12, threshold: 10, window: Period::minutes(1), ..Default::default() };
        Finding::new("disallowed_host", subject.parse().unwrap(), evidence, NOW)
    }

    #[test]
    fn one_address_is_named_without_a_prefix() {
        assert_eq!(finding("203.0.113.7/32").client_ip, "203.0.113.7");
        assert_eq!(finding("2001:db8:1:2::/64").client_ip, "2001:db8:1:2::/64");
    }

    #[test]
    fn the_json_is_flat_and_reads_back() {
        let mut finding = finding("203.0.113.7");
        finding.settle(Notification::DailyLimit, NOW);
        let json = serde_json::to_value(&finding).unwrap();
        assert_eq!(json["type"], "disallowed_host");
        assert_eq!(json["count"], 12);
        assert_eq!(json["notified"], false);
        assert_eq!(json["notification"], "daily_limit");
        assert_eq!(serde_json::from_value::<Finding>(json).unwrap(), finding);
    }
}
