//! Request limits that replicas share.

use std::collections::HashSet;

use domain::Timestamp;
use domain::gate::Limits;

use super::admissions::MAX_HOLDS;
use super::script::{self, Call, Reply};
use super::{Valkey, keys};
use crate::{Admission, Hold, Limiter, Result};

const HOLDS_PER_CALL: usize = 1_000;

#[async_trait::async_trait]
impl Limiter for Valkey {
    async fn admit(
        &self,
        subjects: &[String],
        limits: &Limits,
        at: Option<Timestamp>,
    ) -> Result<Admission> {
        self.admissions.admit(subjects, limits, at).await
    }

    async fn holds(&self, limit: usize) -> Result<Vec<Hold>> {
        let hold = |reply: &mut Reply| {
            let (subject, micros) = (reply.text()?, reply.integer::<i64>()?);
            Ok(Hold { subject, until: Timestamp::from_nanos(micros.saturating_mul(1_000)) })
        };
        let (limit, mut holds) = (limit.min(MAX_HOLDS), Vec::new());
        for first in (0..limit).step_by(HOLDS_PER_CALL) {
            let stop = limit.min(first + HOLDS_PER_CALL);
            let mut call = Call::new(&script::LIST_HOLDS);
            call.key(keys::holds()).count(first).count(stop - 1);
            holds.extend(self.bulk.run(call).await?.rest(hold)?);
            if holds.len() < stop {
                break;
            }
        }
        // A hold that begins between two calls pushes another onto the next page as well.
        let mut seen = HashSet::new();
        holds.retain(|hold| seen.insert(hold.subject.clone()));
        Ok(holds)
    }

    async fn release(&self, subject: &str) -> Result<bool> {
        let mut call = Call::new(&script::RELEASE_HOLD);
        call.key(keys::holds()).argument(subject);
        Ok(self.quick.run(call).await?.integer::<i64>()? == 1)
    }
}
