//! Sends messages to each kind of channel, and says what every receiver answered.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use domain::alert::{Channel, Recipient};
use futures_util::future::join_all;
use reqwest::{RequestBuilder, Url};
use runtime::Config;
use runtime::config::{AlertsConfig, Endpoint, NotifyConfig};
use serde_json::{Value, json};

use crate::direct::DirectReceiver;
use crate::failure::{self, Failure};
use crate::message::Message;

const TIMEOUT: Duration = Duration::from_secs(5);

pub struct Transports {
    client: reqwest::Client,
    config: AlertsConfig,
    direct: BTreeMap<Recipient, DirectReceiver>,
}

/// What one receiver did with one sending. A channel can have several: an Alertmanager cluster.
#[derive(Debug)]
pub struct Attempt {
    pub channel: Channel,
    /// Its host and port. The path of a URL is often its secret.
    pub place: String,
    pub result: Result<(), Failure>,
}

impl Attempt {
    /// Such as `slack at https://hooks.example.com`.
    pub fn receiver(&self) -> String {
        format!("{} at {}", self.channel.name(), self.place)
    }
}

impl Transports {
    pub fn new(config: &Config) -> anyhow::Result<Self> {
        // A redirect would turn the POST into a GET, and a login page's 200 into a delivery.
        let client = runtime::http_client_builder().redirect(reqwest::redirect::Policy::none());
        let dashboard = dashboard_url(config)?;
        let receiver = |entry: &NotifyConfig| {
            Some((entry.recipient()?, DirectReceiver::new(entry.destination()?, dashboard.clone())))
        };
        Ok(Self {
            client: client.timeout(TIMEOUT).build()?,
            config: config.alerts.clone(),
            direct: config.alerts.notify.iter().filter_map(receiver).collect(),
        })
    }

    /// Alertmanager ends a firing alert by itself after `lifetime`. A channel that is not in the
    /// config gives no attempt.
    pub async fn send(
        &self,
        channel: Channel,
        messages: &[Message],
        lifetime: Duration,
    ) -> Vec<Attempt> {
        match channel {
            Channel::Alertmanager => self.to_alertmanagers(self.as_json(messages), lifetime).await,
            Channel::Webhook => {
                let Some(url) = &self.config.webhook_url else { return Vec::new() };
                let body = json!({"source": "access-monitor", "alerts": self.as_json(messages)});
                vec![post(channel, url, self.client.post(url.expose().clone()).json(&body)).await]
            }
            Channel::Direct(recipient) => {
                let Some(receiver) = self.direct.get(&recipient) else { return Vec::new() };
                let result = receiver.send(&self.client, messages).await;
                vec![Attempt { channel, place: receiver.place(), result }]
            }
        }
    }

    fn as_json(&self, messages: &[Message]) -> Vec<Value> {
        let mut alerts: Vec<Value> = messages.iter().map(|message| json!(message)).collect();
        if let Some(link) = self.generator_url() {
            alerts.iter_mut().for_each(|alert| alert["generatorURL"] = json!(link));
        }
        alerts
    }

    fn generator_url(&self) -> Option<String> {
        let config = &self.config;
        let url = config.alertmanager_external_url.as_ref().or(config.alertmanager_url.first())?;
        let fragment = url.expose().fragment().map(|fragment| format!("/#{fragment}"));
        Some(format!("{url}{}", fragment.unwrap_or_default()))
    }

    async fn to_alertmanagers(&self, mut alerts: Vec<Value>, lifetime: Duration) -> Vec<Attempt> {
        for alert in alerts.iter_mut().filter_map(Value::as_object_mut) {
            if alert.remove("status").is_some_and(|status| status == "firing") {
                alert["endsAt"] = json!(runtime::now() + lifetime);
            }
        }
        let posts = self.config.alertmanager_url.iter().map(|base| {
            let mut url = base.expose().clone();
            let prefix = url.path().trim_end_matches('/').trim_end_matches("/api/v2/alerts");
            url.set_path(&format!("{prefix}/api/v2/alerts"));
            let request = self.with_credentials(self.client.post(url)).json(&alerts);
            post(Channel::Alertmanager, base, request)
        });
        join_all(posts).await
    }

    fn with_credentials(&self, request: RequestBuilder) -> RequestBuilder {
        let password = self.config.alertmanager_password.as_ref().map(|secret| secret.expose());
        match (&self.config.alertmanager_token, &self.config.alertmanager_username) {
            (Some(token), _) => request.bearer_auth(token.expose()),
            (None, Some(username)) => request.basic_auth(username, password),
            (None, None) => request,
        }
    }
}

async fn post(channel: Channel, to: &Endpoint, request: RequestBuilder) -> Attempt {
    let place = to.origin();
    Attempt { channel, place, result: failure::post(request).await }
}

/// `alerts.dashboard-url` without its credentials, or else this process's own listener.
fn dashboard_url(config: &Config) -> anyhow::Result<Url> {
    if let Some(url) = &config.alerts.dashboard_url {
        return Ok(url.to_string().parse()?);
    }
    let (listen, prefix) = (config.http.listen.0, config.http.path_prefix.as_str());
    // Made anew, as a URL cannot have the zone of a link-local address.
    let address = SocketAddr::new(listen.ip(), listen.port());
    let mut url: Url = format!("http://{address}{prefix}").parse()?;
    if address.ip().is_unspecified() {
        // A machine whose name cannot stand in a URL keeps the address.
        let _ = url.set_host(Some(&runtime::machine_name()));
    }
    Ok(url)
}
