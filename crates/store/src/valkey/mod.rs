//! The store that services share: Valkey, alone, behind Sentinel or as a cluster.
//!
//! Every step that must be atomic is a Lua script over keys with one hash tag; see [`keys`].

mod admissions;
mod client;
mod commit;
mod documents;
mod flat;
mod history;
mod keys;
mod limiter;
mod link;
mod options;
mod replication;
mod script;
mod segments;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use self::admissions::Admissions;
use self::link::Link;
pub use self::options::Options;
use self::replication::{ReplicatedLink, Sentinels};
use crate::{Ailment, Backend, Result, Store};

const QUICK_TIMEOUT: Duration = Duration::from_secs(5);
const BULK_TIMEOUT: Duration = Duration::from_secs(10);

struct Valkey {
    /// For small calls, which would otherwise wait behind megabytes of segments.
    quick: Arc<Link>,
    admissions: Admissions,
    bulk: Link,
    /// For commits, documents and the feeds that commits fill.
    replicated: ReplicatedLink,
    /// The collections whose latest write from this process failed, perhaps only on the replicas.
    unconfirmed: Mutex<HashSet<&'static str>>,
    shards: u16,
    clustered: bool,
}

/// Returns at once and connects in the background, for as long as the store is in use.
///
/// Fails only if the options are unusable. Must be called on a Tokio runtime.
pub fn connect(options: Options) -> Result<Store> {
    let target = options.target()?;
    let sentinels = Sentinels::start(&target.config);
    let quick = Arc::new(Link::open("quick", target.clone(), sentinels.clone(), QUICK_TIMEOUT));
    Ok(Arc::new(Valkey {
        shards: target.shards,
        clustered: target.config.server.is_clustered(),
        admissions: Admissions::start(quick.clone()),
        quick,
        bulk: Link::open("bulk", target.clone(), sentinels.clone(), BULK_TIMEOUT),
        replicated: ReplicatedLink::open(target, sentinels),
        unconfirmed: Mutex::default(),
    }))
}

#[async_trait::async_trait]
impl Backend for Valkey {
    fn history(&self) -> Option<&dyn crate::History> {
        Some(self)
    }

    async fn ping(&self) -> Result<()> {
        self.bulk.connected().await?;
        self.replicated.connected().await?;
        self.quick.ping().await
    }

    fn ailment(&self) -> Option<Ailment> {
        let missing = self.replicated.missing_replicas();
        (missing > 0).then_some(Ailment::ReplicasDown(missing))
    }
}
