//! Tells a chat channel, a topic or a mailbox, in its own format and at its own pace.

mod chat;
mod email;
mod inert;
mod post;

use std::time::Duration;

use reqwest::{Client, Url};
use runtime::config::Destination;
use tokio::sync::Mutex;
use tokio::time::Instant;

use crate::failure::{self, Failure};
use crate::message::Message;
use post::Post;

/// A turn that is further away is not waited for: the messages stay due, and are tried again.
const LONGEST_WAIT: Duration = Duration::from_secs(5);

pub struct DirectReceiver {
    destination: Destination,
    dashboard: Url,
    /// When the next post may go. Senders queue for the lock, so findings cannot crowd out alerts.
    next_turn: Mutex<Instant>,
}

impl DirectReceiver {
    pub fn new(destination: Destination, dashboard: Url) -> Self {
        Self { destination, dashboard, next_turn: Mutex::new(Instant::now()) }
    }

    /// Where it is, without the parts of its URL that are secret.
    pub fn place(&self) -> String {
        match &self.destination {
            Destination::Slack(url)
            | Destination::Discord(url)
            | Destination::Ntfy { topic: url, .. } => url.origin(),
            Destination::Email(route) => format!("{}:{}", route.host, route.port),
        }
    }

    /// Sends all the messages as one post, so that either all of them are told or none is.
    pub async fn send(&self, client: &Client, messages: &[Message]) -> Result<(), Failure> {
        let Some(post) = Post::new(messages, &self.dashboard) else { return Ok(()) };
        let mut next_turn = self.next_turn.lock().await;
        let wait = next_turn.saturating_duration_since(Instant::now());
        if wait > LONGEST_WAIT {
            return Err(Failure::RateLimited(wait));
        }
        tokio::time::sleep(wait).await;
        let result = self.transmit(client, &post).await;
        let pause = match result {
            Err(Failure::RateLimited(wait)) => wait.max(self.spacing()),
            _ => self.spacing(),
        };
        *next_turn = Instant::now() + pause;
        result
    }

    /// The steady rate that each service allows one webhook or one sender.
    fn spacing(&self) -> Duration {
        Duration::from_secs(match self.destination {
            Destination::Slack(_) => 1,
            Destination::Discord(_) => 2,
            Destination::Ntfy { .. } | Destination::Email(_) => 5,
        })
    }

    async fn transmit(&self, client: &Client, post: &Post) -> Result<(), Failure> {
        let request = match &self.destination {
            Destination::Email(route) => return email::send(route, post).await,
            Destination::Slack(webhook) => chat::slack(client, webhook.expose(), post),
            Destination::Discord(webhook) => chat::discord(client, webhook.expose(), post),
            Destination::Ntfy { topic, token, login } => {
                let request = chat::ntfy(client, topic.expose(), post);
                match (token, login) {
                    (Some(token), _) => request.bearer_auth(token.expose()),
                    (None, Some((name, password))) => {
                        request.basic_auth(name, Some(password.expose()))
                    }
                    (None, None) => request,
                }
            }
        };
        failure::post(request).await
    }
}
