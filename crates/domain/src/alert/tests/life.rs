use super::*;

const FAILING: &[(&str, usize, u16)] = &[(SHOP, 1, 500)];
/// Enough to outweigh a minute of failures.
const RECOVERED: &[(&str, usize, u16)] = &[(SHOP, 100, 200)];

fn site_with_cooldown() -> Site {
    Site::new(Rule { cooldown: 10 * MINUTE, ..rule(ERROR_RATE) })
}

#[test]
fn a_condition_must_hold_without_a_break_for_the_rules_for() {
    let mut site = Site::new(Rule { hold_for: 3 * MINUTE, ..rule(ERROR_RATE) });
    site.run(2 * MINUTE, FAILING);
    assert_eq!(site.listed(AlertState::Pending), [SHOP]);
    site.run(2 * MINUTE, &[]);
    site.run(3 * MINUTE, FAILING);
    assert_eq!((site.ever_fired().len(), site.sent.len()), (0, 0));
    site.run(STEP, FAILING);
    assert_eq!(site.firing(), [SHOP]);
}

#[test]
fn an_alert_that_stays_true_is_refreshed_through_its_cooldown_and_resolved_at_once() {
    let mut site = site_with_cooldown();
    site.run(15 * MINUTE, FAILING);
    assert_eq!(site.told(Channel::Alertmanager), [true; 90]);
    assert_eq!(site.told(Channel::Webhook), [true]);
    let starts_at = site.sent[0].1.alert.starts_at;
    assert!(site.sent.iter().all(|(_, announcement)| announcement.alert.starts_at == starts_at));

    site.sent.clear();
    site.run(MINUTE, RECOVERED);
    assert_eq!(site.told(Channel::Alertmanager), [false; 3]);
    assert_eq!(site.told(Channel::Webhook), [false]);
}

#[test]
fn the_cooldown_spaces_firings_with_or_without_a_receiver() {
    for has_receivers in [true, false] {
        let mut site = site_with_cooldown();
        site.policy.channels.retain(|_| has_receivers);
        site.run(STEP, FAILING);
        site.run(2 * MINUTE, &[]);
        site.run(8 * MINUTE - STEP, FAILING);
        assert_eq!(site.firing(), NOTHING);
        site.run(STEP, FAILING);
        assert_eq!(site.firing(), [SHOP]);
    }
}

#[test]
fn the_cooldown_starts_with_the_delivery() {
    let mut site = site_with_cooldown();
    site.receivers_are_up = false;
    site.run(STEP, FAILING);
    site.run(2 * MINUTE, &[]);
    site.run(20 * MINUTE, FAILING);
    assert_eq!(site.ever_fired(), [SHOP, SHOP]);

    site.receivers_are_up = true;
    site.run(STEP, FAILING);
    assert_eq!(site.told(Channel::Alertmanager), [true]);
    assert_eq!(site.told(Channel::Webhook), [true, false, true]);
    site.run(2 * MINUTE, &[]);
    site.run(MINUTE, FAILING);
    assert_eq!(site.listed(AlertState::Pending), [SHOP]);
}

#[test]
fn an_alert_that_came_and_went_unheard_is_still_delivered() {
    let mut site = site_with_cooldown();
    site.receivers_are_up = false;
    site.run(STEP, FAILING);
    site.run(30 * MINUTE, &[]);
    site.receivers_are_up = true;
    site.run(5 * MINUTE, &[]);
    assert_eq!(site.told(Channel::Alertmanager), [[true; 6].as_slice(), &[false; 3]].concat());
    assert_eq!(site.told(Channel::Webhook), [true, false]);
}

#[test]
fn a_new_receiver_gets_what_fires_and_no_history() {
    let mut site = Site::new(rule(ERROR_RATE));
    site.policy.channels.clear();
    site.run(STEP, &[(BLOG, 1, 500)]);
    site.run(2 * MINUTE, FAILING);
    site.policy.channels.push(Channel::Webhook);
    site.run(STEP, FAILING);
    assert_eq!(site.told(Channel::Webhook), [true]);
}

#[test]
fn the_alerts_of_a_removed_rule_are_resolved() {
    let mut site = Site::new(rule(ERROR_RATE));
    site.run(STEP, FAILING);
    site.policy.rules.clear();
    site.run(STEP, FAILING);
    assert_eq!(site.told(Channel::Webhook), [true, false]);
}

#[test]
fn made_up_hosts_neither_grow_the_book_nor_crowd_out_a_real_one() {
    let mut site = Site::new(Rule { window: STEP, ..rule(ERROR_RATE) });
    for round in 0..3 {
        let stat = crate::rollup::Stat { count: 1, ..Default::default() };
        let hosts: Vec<_> = (0..1500).map(|index| format!("a{round}-{index}.example")).collect();
        let series =
            |group| crate::rollup::Series { group, name: "", status: 503, tag: "GET", stat };
        let junk = Rollup::from_series(hosts.iter().map(|host| series(host)).collect());
        site.slots.insert(Granularity::TenSeconds.floor(site.now), junk);
        site.run(MINUTE, &[(SHOP, 1, 200), (SHOP, 1, 500)]);
    }
    assert_eq!((site.firing(), site.ever_fired().len()), (vec![SHOP.to_owned()], 501));
}

#[test]
fn the_book_reads_back_from_json() {
    let mut site = site_with_cooldown();
    site.run(STEP, FAILING);
    let json = serde_json::to_string(&site.book).unwrap();
    assert_eq!(serde_json::from_str::<Book>(&json).unwrap(), site.book);
}
