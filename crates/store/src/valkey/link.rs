//! One connection (one to each node, in a cluster) that is kept up, and the calls made over it.
//!
//! The client's own recovery is left off: it queues calls while the server is away, and stays with
//! a primary that has become a replica. Here a connection that fails is thrown away with
//! everything queued on it, and a new client finds the servers afresh.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use domain::backoff::Backoff;
use fred::error::{Error, ErrorKind};
use fred::prelude::{Client, ClientLike};
use fred::types::InfoKind;
use tokio::sync::{Notify, Semaphore, watch};
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

use super::client::{connect, within};
use super::keys;
use super::options::{self, Target};
use super::replication::{Primary, Sentinels};
use super::script::{self, Call, Reply};
use crate::{Result, StoreError};

const MAX_CALLS_IN_FLIGHT: usize = 1_024;
/// How long one server gets to accept a connection: short at first, to get past a dead one, and
/// longer while attempts time out, as TLS handshakes do in a process that is starved of CPU.
const LEAST_PATIENCE: Duration = Duration::from_secs(3);
const MOST_PATIENCE: Duration = Duration::from_secs(24);
const CHECK_INTERVAL: Duration = Duration::from_secs(1);
const RETRIES: Backoff = Backoff::new(Duration::from_millis(50), Duration::from_secs(2));

/// `None` until the first attempt to connect has ended.
type State = Option<Result<Arc<Session>>>;

struct Session {
    client: Client,
    /// Tells the supervisor that a call found the connection useless.
    broken: Notify,
}

pub struct Link {
    state: watch::Receiver<State>,
    in_flight: Semaphore,
    timeout: Duration,
    _supervisor: AbortOnDropHandle<()>,
}

impl Link {
    pub fn open(
        name: &'static str,
        target: Target,
        sentinels: Option<Sentinels>,
        timeout: Duration,
    ) -> Self {
        let (publish, state) = watch::channel(None);
        let supervisor =
            tokio::spawn(Supervisor { name, target, sentinels, timeout, publish }.run());
        let in_flight = Semaphore::new(MAX_CALLS_IN_FLIGHT);
        Self { state, in_flight, timeout, _supervisor: AbortOnDropHandle::new(supervisor) }
    }

    pub async fn connected(&self) -> Result<()> {
        self.session().await.map(drop)
    }

    pub async fn ping(&self) -> Result<()> {
        self.call(|client| async move { client.ping::<()>(None).await }).await
    }

    pub async fn run(&self, call: Call) -> Result<Reply> {
        self.call(|client| async move { call.send(&client).await }).await
    }

    /// Runs `commands` within the timeout. Fails at once while there is no connection.
    pub async fn call<T, F>(&self, commands: impl FnOnce(Client) -> F) -> Result<T>
    where
        F: Future<Output = std::result::Result<T, Error>>,
    {
        let session = self.session().await?;
        let Ok(_permit) = self.in_flight.try_acquire() else {
            return Err(too_many_calls());
        };
        within(self.timeout, commands(session.client.clone())).await.map_err(|error| {
            if needs_new_connection(&error) {
                session.broken.notify_one();
            }
            store_error(&error)
        })
    }

    async fn session(&self) -> Result<Arc<Session>> {
        if let Some(state) = &*self.state.borrow() {
            return state.clone();
        }
        let mut state = self.state.clone();
        let _ = timeout(self.timeout, state.wait_for(Option::is_some)).await;
        let current = state.borrow().clone();
        current.unwrap_or_else(|| Err(StoreError::Unavailable("connecting to Valkey".into())))
    }
}

struct Supervisor {
    name: &'static str,
    target: Target,
    sentinels: Option<Sentinels>,
    timeout: Duration,
    publish: watch::Sender<State>,
}

impl Supervisor {
    async fn run(self) {
        let (mut backoff, mut patience) = (RETRIES, LEAST_PATIENCE);
        loop {
            let Err(cause) = self.keep_connection(patience).await;
            if *cause.kind() == ErrorKind::Timeout {
                patience = MOST_PATIENCE.min(patience * 2);
            }
            let error = store_error(&cause).about(&format!("Valkey at {}", self.target.address));
            let previous = self.publish.send_replace(Some(Err(error.clone())));
            if matches!(previous, Some(Ok(_))) {
                (backoff, patience) = (RETRIES, LEAST_PATIENCE);
                let labels = [("connection", self.name)];
                metrics::counter!("access_monitor_store_disconnects_total", &labels).increment(1);
            }
            // An outage is logged once, and again only when its cause changes.
            if !matches!(previous, Some(Err(previous)) if previous == error) {
                tracing::warn!(connection = self.name, %error, "not connected; retrying");
            }
            sleep(backoff.next_delay()).await;
        }
    }

    /// Connects, offers the connection to callers and watches it until it fails.
    async fn keep_connection(&self, patience: Duration) -> std::result::Result<Infallible, Error> {
        let mut config = self.target.config.clone();
        // Otherwise a server that accepts connections but never answers would always be asked first.
        fastrand::shuffle(options::servers(&mut config));
        let (client, mut driver) = connect(config, patience).await?;
        let connected_at = Instant::now();
        let primary = match &self.sentinels {
            Some(_) => within(self.timeout, Primary::ask(&client, "")).await?,
            None => None,
        };
        self.check(&client).await?;
        let session = Arc::new(Session { client, broken: Notify::new() });
        self.publish.send_replace(Some(Ok(session.clone())));
        tracing::info!(
            connection = self.name,
            address = self.target.address,
            "connected to Valkey"
        );
        self.warn_of_eviction(&session.client).await;

        loop {
            tokio::select! {
                _ = &mut driver => return Err(Error::new(ErrorKind::IO, "the connection closed")),
                () = session.broken.notified() => {
                    return Err(Error::new(ErrorKind::IO, "the connection failed"));
                }
                () = sleep(CHECK_INTERVAL) => self.check(&session.client).await?,
            }
            // An old primary goes on answering for several seconds after a forced failover.
            if let (Some(sentinels), Some(primary)) = (&self.sentinels, &primary)
                && sentinels.have_replaced(&primary.run_id, connected_at)
            {
                return Err(Error::new(ErrorKind::Sentinel, "Sentinel names another primary"));
            }
        }
    }

    /// Records or compares the format and the number of shards. It may write, so it also fails on
    /// a server that is no longer the primary.
    async fn check(&self, client: &Client) -> std::result::Result<(), Error> {
        let mut call = Call::new(&script::CHECK_LAYOUT);
        call.key(keys::meta(0)).layout(self.target.shards);
        match within(self.timeout, call.send(client)).await {
            // A server that refuses writes for now can still be read.
            Err(error) if matches!(code(&error), "MISCONF" | "NOREPLICAS" | "BUSY") => Ok(()),
            result => result.map(drop),
        }
    }

    async fn warn_of_eviction(&self, client: &Client) {
        // A Valkey user that is not allowed to run INFO goes without this warning.
        let memory = within(self.timeout, client.info::<String>(Some(InfoKind::Memory))).await;
        let Ok(memory) = memory else { return };
        let has = |setting| memory.lines().any(|line| line == setting);
        if !has("maxmemory:0") && !has("maxmemory_policy:noeviction") {
            tracing::warn!("Valkey will drop counts when full: set maxmemory-policy to noeviction");
        }
    }
}

/// The first word of an error from the server.
fn code(error: &Error) -> &str {
    error.details().split(' ').next().unwrap_or_default()
}

fn needs_new_connection(error: &Error) -> bool {
    use ErrorKind::{Auth, Canceled, Cluster, IO, Protocol, Routing, Timeout, Tls};
    matches!(error.kind(), Auth | Canceled | Cluster | IO | Protocol | Routing | Timeout | Tls)
        || matches!(code(error), "READONLY" | "MASTERDOWN")
}

fn store_error(error: &Error) -> StoreError {
    match error.details().split_once(' ') {
        Some(("INCOMPATIBLE", cause)) => StoreError::Incompatible(cause.to_owned()),
        Some(("OOM", _)) => out_of_memory(),
        _ if error.details().is_empty() => StoreError::Unavailable(error.kind().to_str().into()),
        _ => StoreError::Unavailable(error.details().to_owned()),
    }
}

pub fn out_of_memory() -> StoreError {
    StoreError::Unavailable("Valkey is out of memory: raise maxmemory or shorten the TTLs".into())
}

pub fn too_many_calls() -> StoreError {
    StoreError::Unavailable("too many calls are waiting for Valkey".into())
}
