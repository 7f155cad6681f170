//! Which requests a detector counts.

use std::cell::LazyCell;
use std::sync::Arc;

use regex::Regex;

use super::StatusRange;
use crate::agent::{self, AgentKind};
use crate::client::Client;
use crate::event::AccessEvent;
use crate::host::HostSet;
use crate::probe::{ProbeKind, Signatures, is_page_part};
use crate::request::Request;

/// Where word of a request came from: an access log, or a firewall.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Signal {
    /// It is in an access log.
    #[default]
    Request,
    /// A firewall denied it. It is reported as a [`Signal::Request`] too.
    WafDenial,
}

/// What a detector does with the assets, thumbnails and files that one click can fetch by the
/// hundred.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum PageParts {
    #[default]
    Counted,
    LeftOut,
    Only,
}

/// A request matches when it meets every condition. An empty condition is met by all.
#[derive(Debug, Clone, Default)]
pub struct Matcher {
    pub signal: Signal,
    pub hosts: HostSet,
    /// Matches a request that names a host, and none of these.
    pub except_hosts: HostSet,
    pub statuses: Vec<StatusRange>,
    pub methods: Vec<String>,
    /// Must match the whole path, with or without its query.
    pub path: Option<Regex>,
    /// Must be found in the user agent.
    pub user_agent: Option<Regex>,
    /// Names as [`crate::agent::classify`] gives them, in any case.
    pub agents: Vec<String>,
    pub agent_kinds: Vec<AgentKind>,
    /// ISO codes, in any case.
    pub countries: Vec<String>,
    pub asns: Vec<u32>,
    pub page_parts: PageParts,
    /// The request must be this kind of probe, which only a [`super::Judge`] can tell.
    pub probe: Option<(ProbeKind, Arc<Signatures>)>,
    /// Requests for one path count as one.
    pub distinct_paths: bool,
}

impl Matcher {
    /// Always false for a detector of probes, countries or networks, which need more than this.
    pub fn matches(&self, signal: Signal, event: &AccessEvent<'_>) -> bool {
        let request = Request::new(event, Client::Unknown(""));
        self.counts(signal, &request, &LazyCell::new(|| is_page_part(event)))
    }

    /// [`Self::matches`] for several matchers, which share what is costly to work out.
    #[inline]
    pub(super) fn counts(
        &self,
        signal: Signal,
        request: &Request<'_>,
        is_page_part: &LazyCell<bool, impl FnOnce() -> bool>,
    ) -> bool {
        self.probe.is_none()
            && signal == self.signal
            && self.meets_conditions(request)
            && match self.page_parts {
                PageParts::Counted => true,
                PageParts::LeftOut => !**is_page_part,
                PageParts::Only => **is_page_part,
            }
    }

    /// Whether it counts `event`, which has been found to be a probe of this kind.
    pub(super) fn takes(&self, kind: ProbeKind, event: &AccessEvent<'_>) -> bool {
        self.probe.as_ref().is_some_and(|(own, _)| *own == kind) && {
            // Classifying an agent costs as much as judging the probe did.
            let asks_for_agent = !self.agent_kinds.is_empty() || !self.agents.is_empty();
            let agent = agent::classify(if asks_for_agent { &event.user_agent } else { "" });
            let client = Client::Unknown("");
            self.meets_conditions(&Request {
                event,
                client,
                agent,
                referrer: "".into(),
                origin: None,
            })
        }
    }

    #[inline]
    fn meets_conditions(&self, request: &Request<'_>) -> bool {
        let event = request.event;
        let is_method = |method: &String| method.eq_ignore_ascii_case(&event.method);
        (self.statuses.is_empty() || self.statuses.iter().any(|r| r.contains(event.status)))
            && (self.methods.is_empty() || self.methods.iter().any(is_method))
            && self.matches_host(&event.host)
            && self.matches_agent(request)
            && self.matches_origin(request)
            && self.matches_path(&event.path)
    }

    fn matches_agent(&self, request: &Request<'_>) -> bool {
        let is_name = |name: &String| name.eq_ignore_ascii_case(request.agent.name);
        (self.agent_kinds.is_empty() || self.agent_kinds.contains(&request.agent.kind))
            && (self.agents.is_empty() || self.agents.iter().any(is_name))
            && self.user_agent.as_ref().is_none_or(|it| it.is_match(&request.event.user_agent))
    }

    /// A client that is in no database is in none of the countries and networks.
    fn matches_origin(&self, request: &Request<'_>) -> bool {
        let is_country = |code: &String| {
            request.origin.is_some_and(|origin| code.eq_ignore_ascii_case(&origin.country))
        };
        let asn = || request.origin?.network.strip_prefix("AS")?.split(' ').next()?.parse().ok();
        (self.countries.is_empty() || self.countries.iter().any(is_country))
            && (self.asns.is_empty() || asn().is_some_and(|asn| self.asns.contains(&asn)))
    }

    fn matches_host(&self, host: &str) -> bool {
        let wanted = self.hosts.is_empty() || self.hosts.contains(host);
        let is_excepted = || host.is_empty() || self.except_hosts.contains(host);
        wanted && (self.except_hosts.is_empty() || !is_excepted())
    }

    fn matches_path(&self, path: &str) -> bool {
        let Some(regex) = &self.path else { return true };
        regex.is_match(path) || path.split_once('?').is_some_and(|(bare, _)| regex.is_match(bare))
    }
}
