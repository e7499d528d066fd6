//! Which of the files of a download belong to whom.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use super::choice::some_of;
use super::names::{self, Wanted, file_name};
use super::sites::{self, ATTEMPT, Label, METADATA};
use crate::archive::{self, Need, Opened, Part, Trouble, is_litter};
use crate::error::{Context, Error, Result};
use crate::text;

const METADATA_BYTES: usize = 64 << 20;

/// What one student or team handed in, not yet opened.
#[derive(Clone, Debug, Default)]
pub(crate) struct Handin {
    pub name: String,
    pub id: Option<String>,
    pub late: Option<bool>,
    /// What to give `--submission` for it. In a download, no file need have this path.
    pub path: PathBuf,
    pub(super) parts: Vec<Part>,
    /// What the download's own archive could not give.
    pub(super) troubles: Vec<Trouble>,
}

/// Everybody's submissions. They can be opened for as long as this lives.
#[derive(Default)]
pub(crate) struct Class {
    /// By name, and no two have the same.
    pub handins: Vec<Handin>,
    /// What is taken for nobody's work.
    strays: Vec<PathBuf>,
    download: Option<Opened>,
}

/// A file or folder at the top of a class.
struct Item {
    path: PathBuf,
    /// What the user would call it.
    shown: PathBuf,
    label: Option<Label>,
}

impl Handin {
    pub fn empty(name: String) -> Handin {
        Handin { name, ..Handin::default() }
    }

    /// A folder or a file, named without an archive's extension.
    pub(super) fn at(path: &Path) -> Handin {
        let named = path.file_name().map_or_else(|| path.canonicalize(), |_| Ok(path.to_owned()));
        let name = named.map_or(path.to_string_lossy().into(), |it| file_name(&it));
        let stem = archive::without_extension(&name).filter(|it| !it.is_empty() && !path.is_dir());
        let (name, parts) = (stem.unwrap_or(&name).to_owned(), vec![Part::whole(path)]);
        Handin { name, path: path.to_owned(), parts, ..Handin::default() }
    }
}

impl Class {
    /// Submissions that are named one by one. Loose files from a course site are sorted by student.
    pub fn of_paths(paths: &[PathBuf], wanted: &Wanted) -> Result<Class> {
        let (mut items, mut seen) = (Vec::new(), BTreeSet::new());
        for path in paths {
            let real =
                path.canonicalize().or_input(format_args!("cannot read {}", path.display()))?;
            let name = path.file_name().or(real.file_name()).unwrap_or_default().to_owned();
            if name != "__MACOSX"
                && (real.is_dir() || !is_litter(&name))
                && seen.insert((name, real))
            {
                items.push(Item::new(path.clone(), path.clone()));
            }
        }
        items.sort_by(|a, b| a.path.cmp(&b.path));
        let is_loose = |item: &Item| item.path.is_file() && !archive::is_archive(&item.path);
        if !items.iter().any(|item| item.label.is_some() && is_loose(item)) || !is_plausible(&items)
        {
            items.iter_mut().for_each(|item| item.label = None);
        }
        let mut class = Class::default();
        let (labelled, plain): (Vec<_>, Vec<_>) =
            items.into_iter().partition(|it| it.label.is_some());
        class.add_labelled(labelled);
        for item in plain {
            match is_work(&item.path, wanted) {
                true => class.handins.push(Handin::at(&item.path)),
                false => class.strays.push(item.shown),
            }
        }
        class.named("there is no submission: name folders, archives or source files")
    }

    /// A course site's download, or a folder of submissions, either of them packed or not.
    pub fn open(path: &Path, wanted: &Wanted) -> Result<Class> {
        let unreadable = format!("cannot read {}", path.display());
        let mut class = Class::default();
        if !path.metadata().or_input(&unreadable)?.is_dir() {
            if !archive::is_archive(path) {
                return Err(Error::Input(format!(
                    "{} is no folder and no archive",
                    path.display()
                )));
            }
            let need =
                |it: &Path| if it.ends_with(METADATA) { Need::Surely } else { wanted.need(it) };
            class.download = Some(archive::open_download(path, &need)?);
        }
        let mut top = class.download.as_ref().map_or(path, Opened::root).to_owned();
        let mut items = class.list(&top, path).or_input(&unreadable)?;
        while let Some((inner, inside)) = class.unwrapped(&items, path, wanted) {
            (top, items) = (inner, inside);
        }
        let labelled = items.iter().filter(|item| item.label.is_some()).count();
        let others = items.iter().filter(|it| it.label.is_none() && is_work(&it.path, wanted));
        let is_site = labelled >= others.count() && labelled > 0 && is_plausible(&items);
        let (labelled, plain): (Vec<_>, Vec<_>) =
            items.into_iter().partition(|item| is_site && item.label.is_some());
        class.add_labelled(labelled);
        for item in plain.into_iter().filter(|item| !item.path.ends_with(METADATA)) {
            class.add_plain(item, is_site, wanted);
        }
        if top.join(METADATA).is_file() {
            class.name_gradescopes(&text::read_bytes(&top.join(METADATA), METADATA_BYTES)?);
        }
        class.named(&format!(
            "there is no submission in {}; for one student's work, leave out --class",
            path.display()
        ))
    }

    pub fn warning(&self) -> Option<String> {
        let strays = some_of(&self.strays.iter().collect::<Vec<_>>());
        (!strays.is_empty()).then(|| format!("passed over, as nobody's submission: {strays}"))
    }

    /// What lies in `folder`, or would if the download had been whole.
    fn list(&self, folder: &Path, class: &Path) -> std::io::Result<Vec<Item>> {
        let entries = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
        let mut paths = entries.collect::<std::io::Result<BTreeSet<_>>>()?;
        let lost = self.troubles().filter_map(|(path, _)| {
            Some(folder.join(path.strip_prefix(folder).ok()?.iter().next()?))
        });
        paths.extend(lost);
        paths.retain(|it| !file_name(it).starts_with('.') && !is_litter(file_name(it).as_ref()));
        let item = |path: PathBuf| match self.download {
            Some(_) => Item::new(path.clone(), class.join(path.file_name().unwrap_or_default())),
            None => Item::new(path.clone(), path),
        };
        Ok(paths.into_iter().map(item).collect())
    }

    /// The one folder among these and what it holds, if that is a class and no single submission.
    fn unwrapped(
        &self,
        items: &[Item],
        class: &Path,
        wanted: &Wanted,
    ) -> Option<(PathBuf, Vec<Item>)> {
        let mut work = items.iter().filter(|it| it.label.is_some() || is_work(&it.path, wanted));
        let only = work.next().filter(|it| it.label.is_none() && !it.path.is_symlink())?;
        let inside = work.next().is_none().then(|| self.list(&only.path, class).ok())??;
        let only_wanted =
            |it: &Path| if wanted.need(it) == Need::Surely { Need::Surely } else { Need::No };
        let has_work = |item: &&Item| match item.path.is_dir() {
            true => archive::open(&item.path, &only_wanted).is_ok_and(|it| !it.files.is_empty()),
            false => is_work(&item.path, wanted),
        };
        let is_class = inside.iter().any(|item| item.label.is_some())
            || inside.iter().all(|item| wanted.need(&item.path) != Need::Surely)
                && inside.iter().filter(has_work).nth(1).is_some()
            || self.unwrapped(&inside, class, wanted).is_some();
        is_class.then(|| (only.path.clone(), inside))
    }

    /// What is wrong with the download's entries, each with where it would have been unpacked.
    fn troubles(&self) -> impl Iterator<Item = (PathBuf, &Trouble)> {
        let downloads = self.download.iter();
        downloads.flat_map(|all| all.troubles.iter().map(|it| (all.root().join(&it.name), it)))
    }

    fn add_part(&self, handin: &mut Handin, part: Part) {
        handin.troubles.extend(self.troubles().filter_map(|(path, trouble)| {
            let name = part.name.iter().chain(path.strip_prefix(&part.path).ok()?).collect();
            Some(Trouble { name, ..trouble.clone() })
        }));
        if self.download.is_none() || part.path.exists() {
            handin.parts.push(part);
        }
    }

    fn add_plain(&mut self, Item { path, shown, .. }: Item, is_site: bool, wanted: &Wanted) {
        let name = file_name(&path);
        // Among a site's files, a folder may be work that came by mail. An archive is the download.
        let is_taken = path.is_dir() || !is_site && is_work(&path, wanted) && !wanted.names(&name);
        if !is_taken {
            return self.strays.push(shown);
        }
        let mut handin = Handin { path: shown, parts: Vec::new(), ..Handin::at(&path) };
        if handin.name == name && !path.is_dir() {
            let ending = name.to_lowercase().rfind(&format!(".{}", names::extension(&name)));
            handin.name = ending.and_then(|at| name.get(..at)).unwrap_or(&name).to_owned();
        }
        self.add_part(&mut handin, Part::whole(&path));
        self.handins.push(handin);
    }

    fn add_labelled(&mut self, mut items: Vec<Item>) {
        sites::name_blackboards(items.iter_mut().filter_map(|item| item.label.as_mut()));
        let mut students = BTreeMap::<_, Vec<_>>::new();
        for Item { path, shown, label } in items {
            let label = label.unwrap_or_default();
            students.entry(shown.with_file_name(&label.key)).or_default().push((path, label));
        }
        for (path, mut files) in students {
            files.sort_by_key(|(_, label)| label.upload.as_ref().map(String::len));
            let Label { name, id, attempt, .. } = files[0].1.clone();
            let late = files.iter().map(|(_, label)| label.late).max().flatten();
            let has_attempts = files.iter().any(|(_, label)| label.attempt != attempt);
            let mut handin = Handin { name, id, late, path, ..Handin::default() };
            for (path, Label { attempt, file, .. }) in files {
                let folder =
                    attempt.filter(|_| has_attempts).map(|time| format!("{ATTEMPT}{time}"));
                if let Some(file) = file.filter(|file| !matches!(&file[..], "." | "..")) {
                    let name = Path::new(&folder.unwrap_or_default()).join(file);
                    self.add_part(&mut handin, Part { name, path });
                }
            }
            self.handins.push(handin);
        }
    }

    fn name_gradescopes(&mut self, metadata: &[u8]) {
        let submitters = sites::submitters(&text::decode(metadata));
        for handin in &mut self.handins {
            if let Some([names, ids]) = submitters.get(&handin.name) {
                handin.id = Some(ids.join(", ")).filter(|ids| !ids.is_empty());
                if !names.is_empty() {
                    handin.name = names.join(", ");
                }
            }
        }
    }

    /// Tells apart those of one name by their ids, or else their paths.
    fn named(mut self, if_empty: &str) -> Result<Class> {
        let mut counts = BTreeMap::<String, usize>::new();
        self.handins.iter().for_each(|it| *counts.entry(it.name.clone()).or_default() += 1);
        self.handins.sort_by(|a, b| (&a.name, &a.path).cmp(&(&b.name, &b.path)));
        let mut taken = BTreeSet::new();
        for handin in &mut self.handins {
            handin.name = match &handin.id {
                _ if counts[&handin.name] == 1 => handin.name.clone(),
                Some(id) => format!("{} ({id})", handin.name),
                None => handin.path.components().as_path().to_string_lossy().into_owned(),
            };
            while !taken.insert(handin.name.clone()) {
                handin.name.push('+');
            }
        }
        self.handins.sort_by(|a, b| a.name.cmp(&b.name));
        if self.handins.is_empty() { Err(Error::Input(if_empty.to_owned())) } else { Ok(self) }
    }
}

impl Item {
    fn new(path: PathBuf, shown: PathBuf) -> Item {
        Item { label: sites::label(&file_name(&path), path.is_dir()), path, shown }
    }
}

/// Whether a file or folder could be somebody's submission.
fn is_work(path: &Path, wanted: &Wanted) -> bool {
    let name = file_name(path);
    path.is_dir()
        || archive::without_extension(&name).is_some()
        || archive::is_archive(path)
        || names::is_source(&name)
        || wanted.is_of_a_kind(&name)
}

/// Names such as `lab_4_2026_ada.zip` only look like Canvas's, and must not become one student.
/// Canvas gives each file a number of its own.
fn is_plausible(items: &[Item]) -> bool {
    let labels = items.iter().filter_map(|item| item.label.as_ref());
    let uploads: Vec<_> = labels.filter(|label| label.upload.is_some()).collect();
    let numbers: BTreeSet<_> = uploads.iter().map(|label| (&label.key, &label.upload)).collect();
    let students: BTreeSet<_> = uploads.iter().map(|label| &label.key).collect();
    let is_packed =
        |it: &&&Label| it.file.as_deref().and_then(archive::without_extension).is_some();
    numbers.len() * 4 >= uploads.len() * 3
        && (students.len() > 1 || uploads.iter().filter(is_packed).count() < 3)
}
