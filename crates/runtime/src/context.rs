//! What the services of one process share, and how their work starts and ends.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use axum::Router;
use bus::Bus;
use domain::replica::Replica;
use parking_lot::Mutex;
use store::Store;
use tokio::net::TcpListener;
use tokio::sync::watch;

use crate::http::{auth, front, health, server};
use crate::phase::Phase;
use crate::{Access, Config, GeoIp, Logins, Notices, Service, Signals, Stop, heartbeat};

const CLOSE_DEADLINE: Duration = Duration::from_secs(3);

/// Cheap to clone. A process has one, and each service that a reload restarts has a part of it.
#[derive(Clone)]
pub struct Context {
    shared: Arc<Shared>,
    run: Arc<Run>,
}

/// The tasks that were started with one config.
struct Run {
    config: Arc<Config>,
    geoip: GeoIp,
    sources: Phase,
    workers: Phase,
}

impl Run {
    fn new(config: Arc<Config>, sources: Phase, workers: Phase) -> Arc<Self> {
        Arc::new(Self { geoip: GeoIp::new(&config.geoip), config, sources, workers })
    }
}

struct Shared {
    latest_config: watch::Sender<Arc<Config>>,
    bus: Option<Bus>,
    store: Option<Store>,
    instance: String,
    logins: Arc<Logins>,
    services: Mutex<Vec<Service>>,
    replicas: Mutex<BTreeMap<String, Replica>>,
    notices: Notices,
    failure: OnceLock<String>,
    failed: Stop,
}

impl Context {
    pub fn new(config: Config, bus: Option<Bus>, store: Option<Store>) -> Self {
        let instance = new_instance_name();
        let config = Arc::new(config);
        let shared = Arc::new(Shared {
            logins: Arc::new(Logins::new(&config, store.clone())),
            latest_config: watch::Sender::new(config.clone()),
            bus,
            store,
            notices: Notices::new(&instance),
            instance,
            services: Mutex::default(),
            replicas: Mutex::default(),
            failure: OnceLock::new(),
            failed: Stop::default(),
        });
        Self { shared, run: Run::new(config, Phase::default(), Phase::default()) }
    }

    /// A context with this config, whose tasks drain with the process and can also drain alone.
    pub(crate) fn part(&self, config: Arc<Config>) -> Self {
        let run = Run::new(config, self.run.sources.part(), self.run.workers.part());
        Self { shared: self.shared.clone(), run }
    }

    /// The config that the service was started with.
    pub fn config(&self) -> &Config {
        &self.run.config
    }

    pub fn geoip(&self) -> &GeoIp {
        &self.run.geoip
    }

    /// The config of the last reload, for a service that reloads do not restart.
    pub fn latest_config(&self) -> Arc<Config> {
        self.shared.latest_config.borrow().clone()
    }

    /// Changes at each reload.
    pub fn watch_config(&self) -> watch::Receiver<Arc<Config>> {
        self.shared.latest_config.subscribe()
    }

    pub(crate) fn adopt(&self, config: Arc<Config>) {
        self.shared.logins.reload(&config);
        self.shared.latest_config.send_replace(config);
    }

    /// For a service that declares the bus as required; it panics without one.
    pub fn bus(&self) -> &Bus {
        self.optional_bus().expect("the service declares that it needs the bus")
    }

    /// For a service that declares the store as required; it panics without one.
    pub fn store(&self) -> &Store {
        self.optional_store().expect("the service declares that it needs the store")
    }

    pub fn optional_bus(&self) -> Option<&Bus> {
        self.shared.bus.as_ref()
    }

    pub fn optional_store(&self) -> Option<&Store> {
        self.shared.store.as_ref()
    }

    /// A name that no other process has, nor this one after a restart.
    pub fn instance(&self) -> &str {
        &self.shared.instance
    }

    /// Where a service reports a problem that a person has to mend.
    pub fn notices(&self) -> &Notices {
        &self.shared.notices
    }

    /// Starts a service: its needs count towards readiness, and it gets a heartbeat.
    pub async fn start(
        &self,
        service: Service,
        start: impl AsyncFnOnce(&Self) -> anyhow::Result<Router>,
    ) -> anyhow::Result<Router> {
        self.shared.services.lock().push(service);
        self.report(service.name, |_| {});
        start(self).await
    }

    /// Runs a worker until the second phase of the drain, when its input has already stopped.
    /// If it panics or returns before its `Stop` fires, the process ends.
    pub fn spawn<F>(&self, name: &'static str, work: impl FnOnce(Stop) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        self.supervise(name, &self.run.workers, Box::pin(work(self.run.workers.stop.clone())));
    }

    /// Like [`Self::spawn`], for something that takes input: it is stopped in the first phase.
    pub fn spawn_source<F>(&self, name: &'static str, work: impl FnOnce(Stop) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        self.supervise(name, &self.run.sources, Box::pin(work(self.stopping())));
    }

    /// `work` is boxed so that Tokio's task is compiled once, and not for every worker.
    fn supervise(
        &self,
        name: &'static str,
        phase: &Phase,
        work: std::pin::Pin<Box<dyn Future<Output = ()> + Send>>,
    ) {
        let (context, stop) = (self.clone(), phase.stop.clone());
        phase.spawn(work, move |outcome| match outcome {
            Err(error) if error.is_panic() => context.fail(format!("{name} failed: {error}")),
            Ok(()) if !stop.is_stopped() => context.fail(format!("{name} ended by itself")),
            _ => {}
        });
    }

    /// Fires at the first phase of the drain. A response that never ends must watch it.
    pub fn stopping(&self) -> Stop {
        self.run.sources.stop.clone()
    }

    /// Drains the process and ends it with this message. The first reason stands.
    pub fn fail(&self, reason: impl ToString) {
        self.shared.failure.get_or_init(|| reason.to_string());
        self.shared.failed.fire();
    }

    pub fn failure(&self) -> Option<&str> {
        self.shared.failure.get().map(String::as_str)
    }

    /// Serves HTTP/1.1 and HTTP/2 on `listener` until the drain, and logs its address.
    pub fn serve(&self, name: &'static str, listener: TcpListener, router: Router) {
        self.spawn_source(name, |stop| server::serve(name, listener, router, self.config(), stop));
    }

    /// Serves `router` with the health and metrics routes on `http.listen`. Returns the address.
    pub async fn serve_http(&self, router: Router) -> anyhow::Result<SocketAddr> {
        let listener = server::bind("http.listen", self.config().http.listen).await?;
        let address = listener.local_addr()?;
        let router = front::compressing(router.merge(health::routes(self)));
        self.serve("http", listener, front::below(&self.config().http.path_prefix, router));
        Ok(address)
    }

    /// Makes the routes that `router` has now need credentials, and refuse cross-site writes.
    pub fn protect(&self, router: Router, access: Access) -> Router {
        auth::protect(router, self.shared.logins.clone(), access)
    }

    /// The checks of [`Self::protect`], and logging in and out.
    pub fn logins(&self) -> &Logins {
        &self.shared.logins
    }

    /// Edits what the heartbeat writes to the store for the service of this name.
    pub fn report(&self, service: &str, edit: impl FnOnce(&mut Replica)) {
        let mut replicas = self.shared.replicas.lock();
        let is_first = replicas.is_empty();
        edit(replicas.entry(service.to_owned()).or_insert_with(|| Replica {
            service: service.to_owned(),
            instance: self.instance().to_owned(),
            version: crate::VERSION.to_owned(),
            started_at: crate::now(),
            ..Replica::default()
        }));
        drop(replicas);
        if is_first && let Some(store) = self.optional_store() {
            self.spawn("heartbeat", |stop| heartbeat::run(self.clone(), store.clone(), stop));
        }
    }

    pub(crate) fn replicas(&self) -> Vec<Replica> {
        self.shared.replicas.lock().values().cloned().collect()
    }

    pub(crate) fn services(&self) -> Vec<Service> {
        self.shared.services.lock().clone()
    }

    /// Waits for a signal or a failure, then drains. A second signal cuts the drain short.
    pub async fn run_until(&self, mut signals: Signals) -> anyhow::Result<()> {
        if let Some(signal) = self.shared.failed.until(signals.next()).await {
            tracing::info!(signal, "draining");
        }
        tokio::select! {
            () = self.drain() => {}
            signal = signals.next() => anyhow::bail!("stopped by {signal} before the drain ended"),
        }
        if let Some(failure) = self.failure() {
            anyhow::bail!("{failure}");
        }
        tracing::info!("stopped");
        Ok(())
    }

    /// Stops taking input and answers the requests in hand; then lets the workers finish.
    pub async fn drain(&self) {
        self.drain_tasks().await;
        if let Some(bus) = self.optional_bus()
            && tokio::time::timeout(CLOSE_DEADLINE, bus.close()).await.is_err()
        {
            tracing::warn!("gave up waiting for the bus to close");
        }
    }

    pub(crate) async fn drain_tasks(&self) {
        self.run.sources.drain("requests and sources").await;
        self.run.workers.drain("workers").await;
    }
}

/// The name of this machine or container.
pub fn machine_name() -> String {
    let host = std::env::var("HOSTNAME").or_else(|_| std::fs::read_to_string("/etc/hostname"));
    let host = host.as_deref().map(str::trim).unwrap_or_default();
    if host.is_empty() { "host" } else { host }.to_owned()
}

fn new_instance_name() -> String {
    let host = machine_name();
    format!("{host}-{:08x}", bus::new_id().0 as u32)
}
