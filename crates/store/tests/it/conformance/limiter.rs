use std::collections::HashMap;
use std::time::{Duration, SystemTime};

use domain::Timestamp;
use domain::gate::{Limit, Limits};
use futures_util::future::join_all;
use store::{Admission, Store};

super::on_every_store!(
    concurrent_requests_are_admitted_up_to_the_limit_exactly,
    concurrent_requests_each_get_their_own_answer,
    a_hold_is_listed_and_can_be_released,
    a_hold_lasts_its_duration_exactly,
    decisions_match_a_plain_count,
);

const HOUR: Duration = Duration::from_hours(1);

fn hourly(requests: u32) -> Limits {
    Limits { limits: vec![Limit { requests, window: HOUR }], block_duration: HOUR }
}

async fn concurrent_requests_are_admitted_up_to_the_limit_exactly(store: Store) {
    let (subjects, limits) = (["203.0.113.7/32".to_owned(), "user:{1}".to_owned()], hourly(21));
    let answers = join_all((0..100).map(|_| store.admit(&subjects, &limits, None))).await;
    let count = |wanted| answers.iter().filter(|answer| **answer == Ok(wanted)).count();
    assert_eq!((count(Admission::Admitted), count(Admission::OverLimit(HOUR))), (21, 1));
}

async fn concurrent_requests_each_get_their_own_answer(store: Store) {
    // Two sets of limits alternate in runs, and every third client has used up the smaller one.
    let client = |number: u32| ([format!("user:{number}")], hourly(1 + number / 50 % 2));
    let clients: Vec<_> = (0..400).map(client).collect();
    for (subjects, limits) in clients.iter().step_by(3) {
        assert_eq!(store.admit(subjects, limits, None).await, Ok(Admission::Admitted));
    }
    let asked = clients.iter().map(|(subjects, limits)| store.admit(subjects, limits, None));
    for (number, answer) in join_all(asked).await.into_iter().enumerate() {
        let is_over = number % 3 == 0 && number / 50 % 2 == 0;
        let expected = if is_over { Admission::OverLimit(HOUR) } else { Admission::Admitted };
        assert_eq!(answer, Ok(expected), "client {number}");
    }
}

async fn a_hold_is_listed_and_can_be_released(store: Store) {
    let (subjects, limits) = (["user:a b".to_owned()], hourly(1));
    let admit = async || store.admit(&subjects, &limits, None).await.unwrap();
    assert_eq!(admit().await, Admission::Admitted);
    assert_eq!(store.release(&subjects[0]).await, Ok(false));
    assert_eq!(admit().await, Admission::OverLimit(HOUR));

    let [hold] = &store.holds(10).await.unwrap()[..] else { panic!("one hold") };
    assert_eq!(hold.subject, subjects[0]);
    assert!((HOUR / 2..=HOUR).contains(&hold.until.since(SystemTime::now().into())));

    assert_eq!(store.release(&subjects[0]).await, Ok(true));
    assert_eq!(store.holds(10).await, Ok(Vec::new()));
    assert_eq!(admit().await, Admission::Admitted);
}

async fn a_hold_lasts_its_duration_exactly(store: Store) {
    let (subjects, limits) = (["203.0.113.7/32".to_owned()], hourly(1));
    let admit = async |millis: i64| {
        let at = Timestamp::from_millis(1_770_391_800_123 + millis);
        store.admit(&subjects, &limits, Some(at)).await.unwrap()
    };
    assert_eq!(admit(-1).await, Admission::Admitted);
    assert_eq!(admit(0).await, Admission::OverLimit(HOUR));
    assert_eq!(admit(3_599_999).await, Admission::Held(Duration::from_millis(1)));
    assert_eq!(admit(3_600_000).await, Admission::Admitted);
    assert_eq!(admit(3_600_000).await, Admission::OverLimit(HOUR));
}

/// Time runs in minutes here, so that no key expires by the real clock.
async fn decisions_match_a_plain_count(store: Store) {
    let minutes = Duration::from_mins;
    let limit = |requests, window| Limit { requests, window: minutes(window) };
    let limits = Limits { limits: vec![limit(3, 10), limit(8, 60)], block_duration: minutes(15) };
    let mut admitted: HashMap<String, Vec<Timestamp>> = HashMap::new();
    let mut held: HashMap<String, Timestamp> = HashMap::new();
    let (mut random, mut now) =
        (fastrand::Rng::with_seed(7), Timestamp::from_seconds(1_770_391_800));
    for step in 0..600 {
        now = now + minutes(random.u64(..4));
        let subjects = [format!("address {}", random.u8(..2)), format!("user:{}", random.u8(..2))];
        let subjects = &subjects[..random.usize(1..=2)];
        let is_full = |subject: &&String| {
            let times = admitted.get(*subject).map_or(&[][..], Vec::as_slice);
            limits.limits.iter().any(|limit| {
                let within = times.iter().filter(|time| now.since(**time) < limit.window);
                within.count() >= limit.requests as usize
            })
        };
        let full: Vec<&String> = subjects.iter().filter(is_full).collect();
        let until = subjects.iter().filter_map(|subject| held.get(subject).copied()).max();
        let expected = if let Some(until) = until.filter(|until| *until > now) {
            Admission::Held(until.since(now))
        } else if full.is_empty() {
            subjects.iter().for_each(|it| admitted.entry(it.clone()).or_default().push(now));
            Admission::Admitted
        } else {
            for subject in full {
                admitted.remove(subject);
                held.insert(subject.clone(), now + limits.block_duration);
            }
            Admission::OverLimit(limits.block_duration)
        };
        assert_eq!(store.admit(subjects, &limits, Some(now)).await, Ok(expected), "step {step}");
    }
    assert!(held.len() > 2, "both addresses and users were held");
}
