//! Keeps each distinct text once, with its control characters spelled out.

use std::collections::HashMap;
use std::ops::Index;

use serde::Serialize;

use crate::text::{printable, printable_line};

/// A place in [`Texts`]. The default is the empty text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Text(usize);

#[derive(Serialize)]
#[serde(transparent)]
pub(crate) struct Texts {
    texts: Vec<String>,
    #[serde(skip)]
    places: HashMap<String, Text>,
}

impl Default for Texts {
    fn default() -> Self {
        Texts { texts: vec![String::new()], places: HashMap::from([(String::new(), Text(0))]) }
    }
}

impl Texts {
    /// Adds a text that must stay on one line.
    pub(super) fn label(&mut self, text: &str) -> Text {
        self.add(&printable_line(text))
    }

    /// Adds a text that keeps its tabs and line feeds.
    pub(super) fn output(&mut self, text: &str) -> Text {
        self.add(&printable(text))
    }

    fn add(&mut self, text: &str) -> Text {
        self.places.get(text).copied().unwrap_or_else(|| {
            let place = Text(self.texts.len());
            self.texts.push(text.to_owned());
            self.places.insert(text.to_owned(), place);
            place
        })
    }
}

impl Index<Text> for Texts {
    type Output = str;

    fn index(&self, Text(place): Text) -> &str {
        &self.texts[place]
    }
}
