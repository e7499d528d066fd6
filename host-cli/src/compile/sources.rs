//! Reading a program's files, and every header that they include.
//!
//! The compiler is given decoded copies, whose `#include`s name other copies. So any encoding and
//! any path works, the cache knows every input beforehand, and a confined file names no host file.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use super::outline::{self, Edit, Outline};
use super::search::{Found, Includer, Search, System};
use super::{Build, Generated, confine, folder, lex, source_alias};
use crate::error::{Error, Result};
use crate::text;

const MAX_FILES: usize = 256;
const MAX_BYTES: usize = 8 << 20;

/// A source or a header.
pub(super) struct File {
    /// What reports call it.
    pub name: String,
    /// Where it is, as the user would write it.
    pub path: PathBuf,
    /// Its decoded text.
    pub text: String,
    /// Its [`lex::plain`] text, which the outline and the edits refer to.
    pub plain: String,
    pub outline: Outline,
    /// Whether Turnstile wrote it. Its path is then only its name.
    pub generated: bool,
    /// Whether it is a preprocessor's output, with the system's headers in it.
    pub is_preprocessed: bool,
    confined: bool,
    /// Whether it is a header of the grader's that the submission may not see.
    secret: bool,
    includes: Vec<usize>,
    pub edits: Vec<Edit>,
    /// Whether it is a tree's version of a header that the SDK has too.
    is_stock: bool,
}

/// All the files of one program. A file is known by its index.
#[derive(Default)]
pub(super) struct Sources {
    pub files: Vec<File>,
    /// The files to compile.
    pub units: Vec<usize>,
    /// The files that each of them starts with.
    pub forced: Vec<usize>,
    /// The build's macros, as names and values.
    pub defines: Vec<(String, String)>,
    /// Whether a macro names some header, which the compiler must then find by itself.
    pub incomplete: bool,
    /// Whether, as an xv6 program, it is to report its own accesses. Threads cannot be judged without.
    pub watched: bool,
    /// Turnstile's own warnings, in the compiler's form.
    pub warnings: String,
}

impl File {
    fn new(name: String, path: &Path, text: String) -> File {
        let plain = lex::plain(&text);
        File {
            name,
            path: path.to_owned(),
            text,
            outline: Outline::of(&plain),
            is_preprocessed: (plain.lines())
                .any(|line| lex::is_line_marker(line) && line.contains("/usr/include/")),
            plain,
            generated: false,
            confined: false,
            secret: false,
            includes: Vec::new(),
            edits: Vec::new(),
            is_stock: false,
        }
    }

    /// The text that messages and reports may quote. Any file can claim another's lines as its own.
    pub fn quotable(&self) -> &str {
        if self.secret { "" } else { &self.text }
    }

    /// The text to compile, with these further edits.
    pub fn copy(&self, more: &[Edit]) -> String {
        let edits = self.edits.iter().chain(&self.outline.main_edits).chain(more);
        let text = outline::apply(&self.plain, edits);
        let is_riscv_stat = self.path.ends_with("kernel/stat.h");
        let layout = if is_riscv_stat { "#include <turnstile/riscv_stat.h>\n" } else { "" };
        format!("{layout}#line 1 {}\n{text}", lex::quote(&self.name))
    }
}

/// The name of a file's copy.
pub(super) fn copy_name(file: usize) -> String {
    format!("turnstile-copy-{file}.h")
}

impl Sources {
    pub fn read(build: &Build, system: System) -> Result<Sources> {
        let defines = build.defines.iter().map(|define| parse_define(define));
        let sources = Sources { defines: defines.collect::<Result<_>>()?, ..Sources::default() };
        let mut reader = Reader {
            build,
            search: Search::new(build, system)?,
            macros: BTreeMap::new(),
            by_real_path: BTreeMap::new(),
            sources,
        };
        for (name, value) in reader.sources.defines.clone() {
            reader.macros.entry(name).or_default().insert(value);
        }
        let forced = build.includes.iter().map(|path| reader.read(path)).collect::<Result<_>>()?;
        let mut units = Vec::new();
        for path in &build.sources {
            if path
                .extension()
                .is_some_and(|it| ["s", "asm"].iter().any(|asm| it.eq_ignore_ascii_case(asm)))
            {
                return Err(Error::Input(format!(
                    "{} is assembly, and .S files are not taken: leave it out, or put its code in an `asm` block of a C file. For an xv6 tree, use --xv6 DIR",
                    text::printable_line(&path.to_string_lossy())
                )));
            }
            let file = reader.read(path)?;
            if !folder::is_header(path) && !units.contains(&file) {
                units.push(file);
            }
        }
        for file in &build.generated {
            if file.name.ends_with(".c") || file.name.ends_with(".cpp") {
                units.push(reader.read_generated(file)?);
            }
        }
        let sources = reader.sources;
        // A source that another includes is compiled only there. A submission has no say in that.
        let trusted = || sources.files.iter().enumerate().filter(|(_, file)| !file.confined);
        units.retain(|unit| !trusted().any(|(at, it)| at != *unit && it.includes.contains(unit)));
        if units.is_empty() {
            return Err(Error::Input(
                "there is no C file to compile: name one ending in .c".into(),
            ));
        }
        let any = |test: fn(&Outline) -> bool| sources.files.iter().any(|file| test(&file.outline));
        let clones = any(|it| it.first_use.contains_key("clone"))
            && !any(|it| it.function("clone").is_some());
        let watched = build.watched || clones;
        Ok(Sources { units, forced, watched, ..sources })
    }

    /// The files that are part of this unit.
    pub fn seen_by(&self, unit: usize) -> Vec<&File> {
        let mut seen = BTreeSet::new();
        let mut next = [&self.forced[..], &[unit]].concat();
        while let Some(file) = next.pop() {
            if seen.insert(file) {
                next.extend(&self.files[file].includes);
            }
        }
        seen.into_iter().map(|file| &self.files[file]).collect()
    }

    /// The files that make the program what it is. A tree's stock headers do not, so that it has
    /// one fingerprint inside the tree and outside.
    pub fn essential(&self) -> Vec<&File> {
        let is_included = |at| self.files.iter().any(|it| it.includes.contains(&at));
        let mut next = [&self.forced[..], &self.units].concat();
        next.extend((0..self.files.len()).filter(|&at| !is_included(at)));
        let has_stock = self.files.iter().any(|file| file.is_stock);
        let mut seen = BTreeSet::from_iter((0..self.files.len()).filter(|_| !has_stock));
        while let Some(file) = next.pop() {
            if !self.files[file].is_stock && seen.insert(file) {
                next.extend(&self.files[file].includes);
            }
        }
        seen.into_iter().map(|file| &self.files[file]).collect()
    }

    pub fn named(&self, name: &str) -> Option<usize> {
        self.files.iter().position(|file| file.name == name)
    }
}

pub(super) fn parse_define(define: &str) -> Result<(String, String)> {
    let (name, value) = define.split_once('=').unwrap_or((define, "1"));
    let (word, parameters) = lex::split_word(name);
    let is_name = word.starts_with(|first: char| !first.is_ascii_digit())
        && (parameters.is_empty() || parameters.starts_with('('));
    if !is_name || define.contains(['\n', '\r']) {
        let define = text::printable_line(define);
        return Err(Error::Input(format!(
            "`{define}` defines no macro: write -D NAME or -D NAME=VALUE"
        )));
    }
    Ok((name.to_owned(), lex::plain(value).trim().to_owned()))
}

struct Reader<'a> {
    build: &'a Build,
    search: Search<'a>,
    /// Every value that each macro has been given so far.
    macros: BTreeMap<String, BTreeSet<String>>,
    by_real_path: BTreeMap<PathBuf, usize>,
    sources: Sources,
}

impl Reader<'_> {
    /// Reads a file and its headers, unless that has been done.
    fn read(&mut self, path: &Path) -> Result<usize> {
        let submitted = self.search.is_submitted(path);
        let mut name = self.search.name(path);
        if submitted && path.symlink_metadata().is_ok() && !self.search.is_allowed(path) {
            let name = text::printable_line(&name);
            return Err(Error::Input(format!(
                "{name} is refused: it is a link that leads out of the submission"
            )));
        }
        let real = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        if let Some(&known) = self.by_real_path.get(&real) {
            return Ok(known);
        }
        let index = self.sources.files.len();
        if self.sources.named(&name).is_some() {
            name = format!("{name} ({index})");
        }
        let text = self.read_text(path, &name, submitted)?;
        let confined = self.search.is_submitted(&real);
        let secret = self.search.is_confined() && !self.search.is_allowed(path);
        self.by_real_path.insert(real, index);
        self.add(File { confined, secret, ..File::new(name, path, text) })
    }

    fn read_generated(&mut self, Generated { name, text }: &Generated) -> Result<usize> {
        match self.sources.files.iter().position(|file| file.generated && file.name == *name) {
            Some(known) => Ok(known),
            None => {
                let file = File::new(name.clone(), Path::new(name), text.clone());
                self.add(File { generated: true, ..file })
            }
        }
    }

    /// Takes a file in, with its headers.
    fn add(&mut self, file: File) -> Result<usize> {
        let (index, plain) = (self.sources.files.len(), file.plain.clone());
        self.sources.files.push(file);
        for (number, (at, line)) in lex::lines(&plain).enumerate() {
            if let Some(replacement) = self.rewrite(index, number + 1, line)? {
                self.sources.files[index].edits.push((at..at + line.len(), replacement));
            }
        }
        Ok(index)
    }

    fn read_text(&self, path: &Path, name: &str, submitted: bool) -> Result<String> {
        let refuse = |why: &str| Error::Input(format!("{} {why}", text::printable_line(name)));
        if path.is_dir() || (submitted && path.exists() && !path.is_file()) {
            return Err(refuse("is not a file: name the C files themselves"));
        }
        let text = text::decode(&text::read_bytes(path, MAX_BYTES)?);
        let before: usize = self.sources.files.iter().map(|file| file.text.len()).sum();
        if self.sources.files.len() == MAX_FILES || before + text.len() > MAX_BYTES {
            let limits = format!("{MAX_FILES} files and {} MiB of text", MAX_BYTES >> 20);
            return Err(refuse(&format!("takes the program over the limit of {limits}")));
        }
        if text.trim_end_matches('\0').contains('\0') {
            return Err(refuse("is not C source text: save it as plain text"));
        }
        Ok(text)
    }

    /// What to compile in place of this line, if not the line itself.
    fn rewrite(&mut self, file: usize, number: usize, line: &str) -> Result<Option<String>> {
        let confined = self.sources.files[file].confined;
        match lex::directive(line) {
            Some(("include" | "include_next" | "import", operand)) => self.include(file, operand),
            Some((name @ ("if" | "elif" | "define"), rest)) => {
                if let ("define", (name, value)) = (name, lex::split_word(rest)) {
                    self.macros.entry(name.into()).or_default().insert(value.trim().into());
                }
                self.answer_has_include(file, number, line)
            }
            // A preprocessor's output names files that are gone. Its own lines can be shown.
            _ if self.sources.files[file].is_preprocessed && lex::is_line_marker(line) => {
                Ok(Some(String::new()))
            }
            Some(("embed", _)) if !confined => {
                self.sources.incomplete = true;
                Ok(None)
            }
            _ if confined => Ok(confine::objection_to_line(line).map(|why| error_line(&why))),
            _ => Ok(None),
        }
    }

    fn include(&mut self, file: usize, operand: &str) -> Result<Option<String>> {
        let confined = self.sources.files[file].confined;
        let values = self.macros.get(operand).filter(|values| confined && values.len() == 1);
        let operand = values.and_then(BTreeSet::first).map_or(operand, String::as_str).to_owned();
        let Some((name, quoted, _)) = header_name(&operand) else {
            self.sources.incomplete |= !confined;
            return Ok(confined.then(|| error_line(confine::COMPUTED_NAME)));
        };
        let is_generated = self.sources.files[file].generated;
        let sibling = self.build.generated.iter().find(|it| is_generated && it.name == name);
        let header = match (sibling, self.find(file, name, quoted)) {
            (Some(sibling), _) => self.read_generated(sibling)?,
            (_, Found::File(path)) => self.read(&path)?,
            (_, Found::Stock(path)) => {
                let next = self.sources.files.len();
                let header = self.read(&path)?;
                self.sources.files[header].is_stock |= header == next;
                header
            }
            (_, Found::System(name) | Found::Nothing(name)) => {
                return Ok(Some(format!("#include <{name}>")));
            }
            (_, Found::Forbidden) => return Ok(Some(error_line(&confine::outside(name)))),
        };
        self.sources.files[file].includes.push(header);
        Ok(Some(format!("#include \"{}\"", copy_name(header))))
    }

    /// Puts 0 or 1 in place of each `__has_include`, since the compiler sees only copies.
    fn answer_has_include(
        &mut self,
        file: usize,
        number: usize,
        line: &str,
    ) -> Result<Option<String>> {
        let mut edits = Vec::new();
        for token in lex::tokens(0, line).filter(|token| token.text.starts_with("__has_include")) {
            let Some(operand) = line[token.end()..].trim_start().strip_prefix('(') else {
                continue;
            };
            let asked = header_name(operand.trim_start()).and_then(|(name, quoted, rest)| {
                Some((name, self.find(file, name, quoted), rest.trim_start().strip_prefix(')')?))
            });
            let File { name: asker, confined, .. } = &self.sources.files[file];
            let refuse = |why: &str| {
                Error::Input(
                    text::printable_line(&format!("{asker}:{number}: error: {why}")).into(),
                )
            };
            match asked {
                Some((name, Found::Forbidden, _)) => return Err(refuse(&confine::outside(name))),
                Some((_, found, rest)) => {
                    let exists = !matches!(found, Found::Nothing(_));
                    edits.push((
                        token.at..line.len() - rest.len(),
                        format!(" {} ", u8::from(exists)),
                    ));
                }
                None if *confined => return Err(refuse(confine::COMPUTED_NAME)),
                None => self.sources.incomplete = true,
            }
        }
        Ok((!edits.is_empty()).then(|| outline::apply(line, edits.iter())))
    }

    fn find(&self, file: usize, name: &str, quoted: bool) -> Found {
        let File { path, confined, generated, .. } = &self.sources.files[file];
        let sources = &self.build.sources;
        let aliased = (0..sources.len()).find(|&index| *generated && source_alias(index) == name);
        if let Some(index) = aliased {
            return Found::File(sources[index].clone());
        }
        // A generated file counts as lying beside the first source.
        let path = sources.first().filter(|_| *generated).unwrap_or(path);
        self.search.find(name, quoted, Includer { path, confined: *confined })
    }
}

/// Splits `"name" rest` or `<name> rest`, and says whether it had quotes.
fn header_name(operand: &str) -> Option<(&str, bool, &str)> {
    let quoted = operand.starts_with('"');
    let (name, rest) =
        operand.strip_prefix(['"', '<'])?.split_once(if quoted { '"' } else { '>' })?;
    (!name.contains(['>', '\0'])).then_some((name, quoted, rest))
}

/// A line that stops the compiler, unless an `#if` leaves it out.
fn error_line(why: &str) -> String {
    format!("#pragma GCC error {}", lex::quote(&text::printable_line(why)))
}
