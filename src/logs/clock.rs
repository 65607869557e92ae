//! Converts a log's times to this machine's clock. A log may be in any zone, and its clock may be wrong.

use std::time::{SystemTime, UNIX_EPOCH};

use super::excerpt::Age;
use super::timestamp::Timestamp;

/// Allows for times in whole seconds, and for clocks that differ a little.
const SLACK: f64 = 2.0;
/// Every zone is a multiple of this from UTC, and at most `MAX_ZONE`.
const ZONE_STEP: f64 = 900.0;
const MAX_ZONE: f64 = 14.0 * 3600.0;

pub fn seconds(time: SystemTime) -> f64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

pub struct Clock {
    /// When the run's first request was sent, and when its last one ended.
    pub start: f64,
    pub end: f64,
    /// This machine's zone, and the offsets that were measured in any of the logs.
    pub likely_offsets: Vec<f64>,
}

impl Clock {
    /// When a line was written, if that was during the run or up to `earlier` seconds before it.
    /// `measured` is by how much the writer's clock is ahead, if its access lines show that.
    pub fn time_in_run(
        &self,
        time: Timestamp,
        age: Age,
        measured: Option<f64>,
        earlier: f64,
    ) -> Option<f64> {
        let written = time.seconds();
        let mut offsets = Vec::from_iter(measured);
        if measured.is_none() {
            // With a zone, only an error of the clock remains.
            let may_apply = |offset: &&f64| time.zone.is_none() || offset.abs() < ZONE_STEP;
            offsets.extend([0.0].iter().chain(&self.likely_offsets).filter(may_apply));
        }
        // The line is known to be new, so a zone that makes it so is the right one.
        if measured.is_none() && time.zone.is_none() && age == Age::SinceStart {
            let zone = ((written - self.end - SLACK) / ZONE_STEP).ceil() * ZONE_STEP;
            offsets.extend(Some(zone).filter(|zone| zone.abs() <= MAX_ZONE));
        }
        let window = self.start - earlier - SLACK..=self.end + SLACK;
        offsets.into_iter().map(|offset| written - offset).find(|at| window.contains(at))
    }
}
