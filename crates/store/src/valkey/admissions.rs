//! Asks Valkey about many of the gate's requests in one call.
//!
//! A call costs far more than one decision in it. So the requests that arrive while a call is
//! under way go together in the next. A request that finds none under way goes at once.

use std::sync::Arc;
use std::time::Duration;

use domain::Timestamp;
use domain::gate::Limits;
use tokio::sync::{mpsc, oneshot};
use tokio_util::task::AbortOnDropHandle;

use super::keys;
use super::link::{self, Link};
use super::script::{self, Call, Reply};
use crate::{Admission, Result};

pub const MAX_HOLDS: usize = 100_000;
const MAX_WAITING: usize = 4_096;
/// Valkey does nothing else during a call, and hosted services limit a command's keys.
const MAX_PER_CALL: usize = 128;

struct Question {
    /// The keys of its subjects' logs.
    logs: Vec<String>,
    limits: Limits,
    at: Option<Timestamp>,
    answer: oneshot::Sender<Result<Admission>>,
}

pub struct Admissions {
    waiting: mpsc::Sender<Question>,
    _caller: AbortOnDropHandle<()>,
}

impl Admissions {
    pub fn start(link: Arc<Link>) -> Self {
        let (waiting, questions) = mpsc::channel(MAX_WAITING);
        Self { waiting, _caller: AbortOnDropHandle::new(tokio::spawn(answer_all(link, questions))) }
    }

    pub async fn admit(
        &self,
        subjects: &[String],
        limits: &Limits,
        at: Option<Timestamp>,
    ) -> Result<Admission> {
        let (answer, answered) = oneshot::channel();
        let logs = subjects.iter().map(|subject| keys::request_log(subject)).collect();
        let question = Question { logs, limits: limits.clone(), at, answer };
        self.waiting.try_send(question).map_err(|_| link::too_many_calls())?;
        answered.await.unwrap_or_else(|_| Err(script::unexpected()))
    }
}

async fn answer_all(link: Arc<Link>, mut waiting: mpsc::Receiver<Question>) {
    let mut questions = Vec::new();
    while waiting.recv_many(&mut questions, MAX_PER_CALL).await > 0 {
        // Whoever gave up waiting must not be counted at some later time.
        questions.retain(|question| !question.answer.is_closed());
        while let Some(first) = questions.first() {
            let is_alike = |next: &&Question| (&next.limits, next.at) == (&first.limits, first.at);
            let alike = questions.iter().take_while(is_alike).count();
            let mut reply = link.run(call_for(&mut questions[..alike])).await;
            for Question { limits, answer, .. } in questions.drain(..alike) {
                let _ = answer.send(match &mut reply {
                    Ok(reply) => next_admission(reply, &limits),
                    Err(error) => Err(error.clone()),
                });
            }
        }
    }
}

/// The questions have the same limits and time.
fn call_for(questions: &mut [Question]) -> Call {
    let Question { limits, at, .. } = &questions[0];
    let (mut call, reach) = (Call::new(&script::ADMIT), limits.reach());
    call.key(keys::holds()).flag(at.is_some()).argument(at.unwrap_or_default().nanos() / 1_000);
    call.count(MAX_HOLDS).millis(limits.block_duration);
    call.count(reach.requests).millis(reach.window).count(limits.limits.len());
    for limit in &limits.limits {
        call.count(limit.requests).millis(limit.window);
    }
    call.count(keys::request_log("").len()).count(questions.len());
    for Question { logs, .. } in questions {
        call.count(logs.len()).keys(std::mem::take(logs));
    }
    call
}

fn next_admission(reply: &mut Reply, limits: &Limits) -> Result<Admission> {
    Ok(match reply.integer::<i64>()? {
        0 => Admission::Admitted,
        ..0 => Admission::OverLimit(limits.block_duration),
        micros => Admission::Held(Duration::from_micros(micros.cast_unsigned())),
    })
}
