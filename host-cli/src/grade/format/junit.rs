//! JUnit XML: a suite for each submission. A lost test is a `failure`, an ungraded one an `error`.

use std::io::{self, Write};

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::{feedback, plain, remarks};
use crate::grade::gradebook::{Gradebook, Mark, Sheet};

type Xml<'a> = Writer<&'a mut dyn Write>;

pub(super) fn write(book: &Gradebook, out: &mut dyn Write) -> io::Result<()> {
    let mut xml = Writer::new_with_indent(out, b' ', 4);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    let [tests, failures, errors] = counts(&book.submissions);
    xml.create_element("testsuites")
        .with_attributes([("name", &*plain(&book.rubric.name)), ("tests", &tests)])
        .with_attributes([("failures", &*failures), ("errors", &errors)])
        .write_inner_content(|xml| book.submissions.iter().try_for_each(|it| suite(xml, it)))?;
    xml.into_inner().write_all(b"\n")
}

fn suite(xml: &mut Xml, sheet: &Sheet) -> io::Result<()> {
    let name = plain(&sheet.name);
    let [tests, failures, errors] = counts(std::slice::from_ref(sheet));
    xml.create_element("testsuite")
        .with_attributes([("name", &*name), ("tests", &tests), ("disabled", "0")])
        .with_attributes([("errors", &*errors), ("failures", &failures)])
        .write_inner_content(|xml| {
            xml.create_element("properties").write_inner_content(|xml| properties(xml, sheet))?;
            sheet.tests.iter().try_for_each(|mark| case(xml, &name, mark))
        })
        .map(drop)
}

fn properties(xml: &mut Xml, sheet: &Sheet) -> io::Result<()> {
    let score = sheet.score.map(|score| ("score", score.to_string()));
    let scores = score.into_iter().chain([("max_score", sheet.max_score.to_string())]);
    for (name, value) in scores.chain(remarks(sheet)) {
        let property = xml.create_element("property");
        property.with_attributes([("name", name), ("value", &value)]).write_empty()?;
    }
    Ok(())
}

fn case(xml: &mut Xml, suite: &str, mark: &Mark) -> io::Result<()> {
    xml.create_element("testcase")
        .with_attributes([("name", &*plain(&mark.name)), ("classname", suite)])
        .write_inner_content(|xml| {
            let Some(element) = trouble(mark) else { return Ok(()) };
            xml.create_element(element)
                .with_attribute(("message", &*plain(&mark.message)))
                .with_attribute(("type", &*mark.verdict.to_string()))
                .write_text_content(BytesText::new(&feedback(mark)))
                .map(drop)
        })
        .map(drop)
}

/// The element that says why a test has not passed.
fn trouble(mark: &Mark) -> Option<&'static str> {
    (!mark.passed()).then_some(if mark.score.is_some() { "failure" } else { "error" })
}

/// How many tests, failures and errors there are.
fn counts(sheets: &[Sheet]) -> [String; 3] {
    let marks = || sheets.iter().flat_map(|sheet| &sheet.tests);
    let with = |element| marks().filter(|mark| trouble(mark) == Some(element)).count();
    [marks().count(), with("failure"), with("error")].map(|count| count.to_string())
}
