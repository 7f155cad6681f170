//! An alert or a finding, as receivers get it.

use std::collections::BTreeMap;

use domain::Timestamp;
use domain::alert::{Alert, Announcement};
use domain::digest::Digest;
use domain::finding::{BlockOutcome, Finding};
use reqwest::Url;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Status {
    Firing,
    Resolved,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Message {
    pub status: Status,
    pub labels: BTreeMap<String, String>,
    pub annotations: BTreeMap<String, String>,
    pub starts_at: Timestamp,
    /// `None` while it fires.
    pub ends_at: Option<Timestamp>,
}

fn owned<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> BTreeMap<String, String> {
    pairs.into_iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect()
}

impl Message {
    pub fn of_alert(alert: &Alert, status: Status) -> Self {
        let mut description = alert.description.clone();
        if let (Status::Firing, Some(ends_at)) = (status, alert.ends_at) {
            description.push_str(&format!(" (delivered late: it cleared at {ends_at})"));
        }
        Self {
            status,
            labels: owned(alert.labels()),
            annotations: owned([("summary", &*alert.summary), ("description", &description)]),
            starts_at: alert.starts_at,
            ends_at: alert.ends_at.filter(|_| status == Status::Resolved),
        }
    }

    /// Hosts and paths are left out: a stranger wrote them, and chat programs turn text into links.
    pub fn of_finding(finding: &Finding) -> Self {
        let Finding { detector, client_ip, .. } = finding;
        let labels = [
            ("alertname", &**detector),
            ("client_ip", client_ip),
            ("severity", finding.severity()),
            ("source", "access-monitor"),
        ];
        let mut description = finding.summary();
        if finding.block == BlockOutcome::Blocked {
            description.push_str("; the client was blocked");
        }
        match finding.claimed_by {
            Some(peer) if peer.is_unspecified() => {
                description.push_str("; the log cannot vouch for the address");
            }
            Some(peer) => description += &format!("; the address is only the word of {peer}"),
            None => {}
        }
        let summary = format!("{detector} from {client_ip}");
        Self {
            status: Status::Firing,
            labels: owned(labels),
            annotations: owned([("summary", &*summary), ("description", &description)]),
            starts_at: finding.detected_at,
            ends_at: None,
        }
    }

    pub fn of_test() -> Self {
        let labels =
            [("alertname", "NotifyTest"), ("severity", "warning"), ("source", "access-monitor")];
        let annotations = [
            ("summary", "A test from access-monitor"),
            ("description", "Somebody ran notify-test. Nothing is wrong."),
        ];
        Self {
            status: Status::Firing,
            labels: owned(labels),
            annotations: owned(annotations),
            starts_at: runtime::now(),
            ends_at: None,
        }
    }

    pub fn severity(&self) -> &str {
        self.label("severity").unwrap_or_default()
    }

    fn label(&self, name: &str) -> Option<&str> {
        self.labels.get(name).map(String::as_str)
    }

    /// The page of the dashboard that shows what the message is about.
    pub fn page(&self, dashboard: &Url) -> Url {
        let page = match (self.label("client_ip"), self.label("kind")) {
            (Some(_), _) => "security/client",
            (None, Some("finding")) => "security",
            (None, _) => "alerts",
        };
        let mut url = dashboard.clone();
        url.set_path(&format!("{}/{page}", dashboard.path().trim_end_matches('/')));
        if let Some(client) = self.label("client_ip") {
            url.query_pairs_mut().append_pair("address", client);
        }
        url
    }

    pub fn of_digest(digest: &Digest, now: Timestamp) -> Self {
        Self::about_no_client("probe_digest", "info", [&digest.summary, &digest.description], now)
    }

    pub fn of_leak_through_cdn(reason: &str, at: Timestamp) -> Self {
        let description = format!("{reason}; the log names a CDN's edge and not the client");
        let texts = ["secret_leak through a CDN", &description];
        Self::about_no_client("secret_leak", "critical", texts, at)
    }

    fn about_no_client(name: &str, severity: &str, texts: [&str; 2], at: Timestamp) -> Self {
        let labels = [
            ("alertname", name),
            ("kind", "finding"),
            ("severity", severity),
            ("source", "access-monitor"),
        ];
        Self {
            status: Status::Firing,
            labels: owned(labels),
            annotations: owned(["summary", "description"].into_iter().zip(texts)),
            starts_at: at,
            ends_at: None,
        }
    }

    pub fn of_announcement(announcement: &Announcement) -> Self {
        Self::of_alert(
            &announcement.alert,
            if announcement.is_firing { Status::Firing } else { Status::Resolved },
        )
    }
}
