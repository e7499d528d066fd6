//! The results, as a Markdown table that is printed row by row.

use std::fmt;

/// The bound that a figure must keep.
#[derive(Clone, Copy)]
pub enum Target {
    AtMost(f64),
    AtLeast(f64),
}

impl Target {
    fn is_met_by(self, figure: f64) -> bool {
        match self {
            Target::AtMost(bound) => figure <= bound,
            Target::AtLeast(bound) => figure >= bound,
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Target::AtMost(bound) => write!(f, "at most {bound}"),
            Target::AtLeast(bound) => write!(f, "at least {bound}"),
        }
    }
}

pub struct Table {
    missed: usize,
}

impl Table {
    pub fn begin() -> Table {
        println!("| measure | measured | figure | target |\n| --- | --- | --- | --- |");
        Table { missed: 0 }
    }

    pub fn row(&mut self, measure: &str, measured: &str, figure: (f64, &str), target: Target) {
        let (value, unit) = figure;
        let met = target.is_met_by(value);
        self.missed += usize::from(!met);
        let mark = if met { "" } else { " **missed**" };
        println!("| {measure} | {measured} | {} {unit} | {target}{mark} |", digits(value));
    }

    pub fn all_met(&self) -> bool {
        self.missed == 0
    }
}

/// About three significant digits.
pub fn digits(value: f64) -> String {
    let decimals = [100.0, 10.0, 0.1].iter().take_while(|&&bound| value < bound).count();
    format!("{value:.decimals$}")
}

pub fn time(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms")];
    let (scale, unit) = units.into_iter().find(|unit| seconds >= unit.0).unwrap_or((1e-6, "µs"));
    format!("{} {unit}", digits(seconds / scale))
}

pub fn median(samples: impl IntoIterator<Item = f64>) -> f64 {
    let mut samples = Vec::from_iter(samples);
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missed_target_fails_the_table() {
        let mut table = Table::begin();
        table.row("fast", "", (3.0, "times"), Target::AtLeast(3.0));
        assert!(table.all_met());
        table.row("small", "", (2.1, "times"), Target::AtMost(2.0));
        assert!(!table.all_met());
    }

    #[test]
    fn times_take_the_unit_that_suits_them() {
        assert_eq!([time(2.5e-7), time(0.0691), time(123.4)], ["0.25 µs", "69.1 ms", "123 s"]);
    }
}
