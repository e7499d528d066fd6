//! Draws a run: as a web page, or as a file for Perfetto.
//!
//! Both are made from one timeline, which comes from replaying the events through the checker's own
//! model. So a picture cannot disagree with the verdict about who held what.

mod html;
mod perfetto;
mod story;
#[cfg(test)]
pub(crate) mod tests;
mod timeline;
mod words;

pub use html::write_html;
pub use perfetto::write_perfetto;
