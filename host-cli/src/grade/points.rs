//! Scores, in fixed point, so that sums are exact and the same in any order.

use std::fmt;
use std::iter::Sum;

use serde::{Deserialize, Serialize, Serializer};

const MILLIONTHS: f64 = 1e6;
const MOST: f64 = 1e9;

/// A number of points. It displays as `10` or `2.5`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(try_from = "f64")]
pub(crate) struct Points(u64);

impl Points {
    pub const ZERO: Points = Points(0);
    pub const ONE: Points = Points(MILLIONTHS as u64);

    /// The least power of ten by which these points become whole.
    pub fn denominator(self) -> u64 {
        let is_enough = |&scale: &u64| self.0.is_multiple_of(Points::ONE.0 / scale);
        (0..6).map(|power| 10u64.pow(power)).find(is_enough).unwrap_or(Points::ONE.0)
    }

    /// `scale` is a power of ten, and at least the denominator.
    pub fn times(self, scale: u64) -> u64 {
        self.0 / (Points::ONE.0 / scale)
    }

    fn value(self) -> f64 {
        self.0 as f64 / MILLIONTHS
    }
}

impl TryFrom<f64> for Points {
    type Error = String;

    fn try_from(points: f64) -> Result<Points, String> {
        match points {
            0.0..=MOST => Ok(Points((points * MILLIONTHS).round() as u64)),
            _ => Err(format!("points go from 0 to {MOST}, not {points}")),
        }
    }
}

impl Serialize for Points {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 % Points::ONE.0 {
            0 => serializer.serialize_u64(self.0 / Points::ONE.0),
            _ => serializer.serialize_f64(self.value()),
        }
    }
}

impl Sum for Points {
    fn sum<I: Iterator<Item = Points>>(all: I) -> Points {
        Points(all.fold(0, |sum, points| sum.saturating_add(points.0)))
    }
}

impl fmt::Display for Points {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value().fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fractions_add_up_exactly() {
        let sum = |all: &[f64]| all.iter().map(|&it| Points::try_from(it).unwrap()).sum::<Points>();
        assert_eq!(sum(&[0.1, 0.2]).to_string(), "0.3");
        assert_eq!(serde_json::to_string(&[sum(&[0.1; 10]), sum(&[2.5])]).unwrap(), "[1,2.5]");
        assert!([-1.0, f64::NAN, f64::INFINITY].iter().all(|&it| Points::try_from(it).is_err()));
    }
}
