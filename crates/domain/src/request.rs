//! A request together with what is worked out about it, once, for rollups, history and detectors.

pub mod history;

use std::borrow::Cow;
use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use foldhash::fast::RandomState;

use crate::agent::{self, Agent, AgentCache};
use crate::client::Client;
use crate::event::AccessEvent;
use crate::geo::{Locator, Origin};
use crate::host::HostSet;
use crate::network::Networks;

const MAX_CACHED_ORIGINS: usize = 16_384;
const MAX_HOST_BYTES: usize = 253;

static NOWHERE: Origin = Origin { country: String::new(), network: String::new() };

/// What dimensions are read from.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Request<'a> {
    pub event: &'a AccessEvent<'a>,
    pub client: Client<'a>,
    pub agent: Agent<'a>,
    /// The host of the page that linked here, if that is on another site; otherwise empty.
    pub referrer: Cow<'a, str>,
    /// `None` when there is no database to look the client up in.
    pub origin: Option<&'a Origin>,
}

impl<'a> Request<'a> {
    /// For a single request, with no origin. An [`Enricher`] is faster for many.
    pub fn new(event: &'a AccessEvent<'a>, client: Client<'a>) -> Self {
        let agent = agent::classify(&event.user_agent);
        Self { event, client, agent, referrer: referrer(event, &HostSet::default()), origin: None }
    }
}

/// Works out each request's client, agent, referrer and origin. Its caches are bounded.
pub struct Enricher<'a> {
    trusted_proxies: &'a Networks,
    own_hosts: &'a HostSet,
    locator: Option<Arc<dyn Locator>>,
    agents: AgentCache,
    origins: HashMap<IpAddr, Origin, RandomState>,
}

impl<'a> Enricher<'a> {
    /// A link from one of `own_hosts` has no referrer, like one from the request's own host.
    pub fn new(
        trusted_proxies: &'a Networks,
        own_hosts: &'a HostSet,
        locator: Option<Arc<dyn Locator>>,
    ) -> Self {
        let (agents, origins) = Default::default();
        Self { trusted_proxies, own_hosts, locator, agents, origins }
    }

    pub fn enrich<'r>(&'r mut self, event: &'r AccessEvent<'r>) -> Request<'r> {
        let client = event.client(self.trusted_proxies);
        if self.origins.len() >= MAX_CACHED_ORIGINS {
            self.origins.clear();
        }
        let origin = match (&self.locator, client.address()) {
            (Some(locator), Some(address)) => {
                Some(&*self.origins.entry(address).or_insert_with(|| locator.locate(address)))
            }
            (Some(_), None) => Some(&NOWHERE),
            (None, _) => None,
        };
        let agent = self.agents.classify(&event.user_agent);
        Request { event, client, agent, referrer: referrer(event, self.own_hosts), origin }
    }
}

fn referrer<'a>(event: &'a AccessEvent<'_>, own_hosts: &HostSet) -> Cow<'a, str> {
    if event.referer.is_empty() {
        return Cow::Borrowed("");
    }
    let host = host_of(&event.referer).unwrap_or_default();
    if is_same_site(&host, &event.host) || own_hosts.contains(&host) {
        return Cow::Borrowed("");
    }
    host
}

/// Some clients leave the scheme out. Text that names no host gives `None`.
fn host_of(url: &str) -> Option<Cow<'_, str>> {
    let end_of = |text: &str| text.bytes().position(|byte| matches!(byte, b'/' | b'?' | b'#'));
    let (scheme, rest) = url.split_at(end_of(url).unwrap_or(url.len()));
    let authority = match rest.strip_prefix("//") {
        Some(rest) if scheme.ends_with(':') => &rest[..end_of(rest).unwrap_or(rest.len())],
        _ if scheme.contains('.') => scheme,
        _ => return None,
    };
    let after_user = authority.bytes().rposition(|byte| byte == b'@').map_or(0, |at| at + 1);
    let host = crate::host::normalize(&authority[after_user..]);
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b".-_[]:".contains(&byte);
    (host.len() <= MAX_HOST_BYTES && host.bytes().all(is_allowed)).then_some(host)
}

/// Apart from a leading `www.`, they are equal or one is a subdomain of the other.
pub(crate) fn is_same_site(first: &str, second: &str) -> bool {
    let [first, second] = [first, second].map(|host| host.strip_prefix("www.").unwrap_or(host));
    let is_under = |host: &str, parent: &str| {
        host.strip_suffix(parent).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
    };
    is_under(first, second) || is_under(second, first)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_referrer_is_the_host_of_another_site() {
        let own_hosts = HostSet::new(&[".example.net"]);
        for (host, referer, expected) in [
            ("example.com", "https://Search.Example.org:8443/?q=a/b", "search.example.org"),
            ("example.com", "https://user:secret@example.org#top", "example.org"),
            ("example.com", "android-app://org.example.mail/", "org.example.mail"),
            ("example.com", "example.org/page?from=https://example.com/", "example.org"),
            ("example.com", "https://notexample.com/", "notexample.com"),
            ("", "https://example.com/", "example.com"),
            ("example.com", "https://www.example.com/a", ""),
            ("www.example.com", "http://shop.example.com/", ""),
            ("example.com", "https://cdn.example.net/", ""),
            ("example.com", "https://<script>.example.org/", ""),
            ("example.com", "/relative.html", ""),
            ("example.com", "about:blank", ""),
            ("example.com", "-", ""),
            ("", "", ""),
        ] {
            let (host, referer) = (host.into(), referer.into());
            let event = AccessEvent { host, referer, ..AccessEvent::default() };
            assert_eq!(referrer(&event, &own_hosts), expected, "{event:?}");
        }
    }
}
