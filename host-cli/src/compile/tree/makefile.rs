//! What a Makefile says, found without running anything.

use std::collections::BTreeMap;

/// How deep one variable may refer to others, and how long its value may grow.
const MAX_DEPTH: usize = 8;
const MAX_BYTES: usize = 64 << 10;

/// The variables of a Makefile, as plain `make` would have them.
#[derive(Debug, Default)]
pub(super) struct Makefile {
    variables: BTreeMap<String, String>,
}

impl Makefile {
    pub fn read(text: &str) -> Makefile {
        let mut makefile = Makefile::default();
        // For each open conditional, whether its present branch counts, and whether any has.
        let mut open: Vec<(bool, bool)> = Vec::new();
        for line in logical_lines(text) {
            let (word, rest) = first_word(&line);
            match word {
                "ifdef" | "ifndef" | "ifeq" | "ifneq" => {
                    let holds = makefile.holds(word, rest);
                    open.push((holds, holds));
                }
                "else" => {
                    let (word, rest) = first_word(rest);
                    let holds = word.is_empty() || makefile.holds(word, rest);
                    if let Some((counts, any)) = open.last_mut() {
                        *counts = holds && !*any;
                        *any |= holds;
                    }
                }
                "endif" => drop(open.pop()),
                _ if open.iter().all(|branch| branch.0) => makefile.assign(&line),
                _ => {}
            }
        }
        makefile
    }

    /// The last parts of the paths in these variables, without their extensions.
    pub fn stems(&self, variables: &[&str]) -> Vec<String> {
        let value: String = variables.iter().map(|name| self.value(name) + " ").collect();
        let names = value.split_whitespace().filter_map(|path| path.rsplit('/').next());
        names.map(|name| name.rsplit_once('.').map_or(name, |it| it.0).to_owned()).collect()
    }

    /// The macros that it gives the compiler, each `NAME` or `NAME=VALUE`.
    pub fn defines(&self) -> Vec<String> {
        let flags = ["CFLAGS", "CPPFLAGS", "XCFLAGS"].map(|name| self.value(name)).join(" ");
        let flags = flags.replace("-D ", "-D");
        let defines = flags.split_whitespace().filter_map(|flag| flag.strip_prefix("-D"));
        let is_plain = |it: &&str| {
            it.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
                && it.chars().all(|c| c.is_ascii_alphanumeric() || "_=-".contains(c))
        };
        defines.filter(is_plain).map(str::to_owned).collect()
    }

    fn value(&self, name: &str) -> String {
        self.variables.get(name).map(|value| self.expand(value, 0)).unwrap_or_default()
    }

    fn holds(&self, conditional: &str, operands: &str) -> bool {
        let operands = self.expand(operands, 0);
        let is_so = match conditional {
            "ifdef" | "ifndef" => {
                self.variables.get(operands.trim()).is_some_and(|it| !it.is_empty())
            }
            _ => {
                let inside = operands.trim().trim_start_matches('(').trim_end_matches(')');
                let (left, right) = inside.split_once([',', ' ']).unwrap_or((inside, ""));
                left.trim().trim_matches(['"', '\'']) == right.trim().trim_matches(['"', '\''])
            }
        };
        is_so != conditional.starts_with("ifn")
    }

    fn assign(&mut self, line: &str) {
        let Some((left, value)) = line.split_once('=') else { return };
        let name = left.trim_end_matches([':', '+', '?']).trim();
        let name = name.trim_start_matches("override ").trim_start_matches("export ");
        if name.contains([' ', ':', '\t']) {
            return;
        }
        let value = match (left.chars().last(), self.variables.get(name)) {
            (Some('?'), Some(_)) => return,
            (Some('+'), Some(old)) => format!("{old} {}", value.trim()),
            (Some(':'), _) => self.expand(value.trim(), 0),
            _ => value.trim().to_owned(),
        };
        self.variables.insert(name.to_owned(), value);
    }

    /// Puts values in place of variables. A call of a function stands for nothing.
    fn expand(&self, mut text: &str, depth: usize) -> String {
        let mut expanded = String::new();
        while let Some((before, rest)) = text.split_once('$').filter(|_| expanded.len() < MAX_BYTES)
        {
            let mut open = 0;
            let closes = |c| {
                open += i32::from(matches!(c, '(' | '{')) - i32::from(matches!(c, ')' | '}'));
                open <= 0
            };
            let Some((at, last)) = rest.match_indices(closes).next() else { break };
            let (name, after) = rest.split_at(at + last.len());
            let value = self.variables.get(name.trim_matches(['(', ')', '{', '}']));
            expanded += before;
            expanded
                .extend(value.filter(|_| depth < MAX_DEPTH).map(|it| self.expand(it, depth + 1)));
            text = after;
        }
        expanded + text
    }
}

fn first_word(line: &str) -> (&str, &str) {
    let line = line.trim();
    line.split_at(line.find(|c: char| c.is_whitespace() || c == '(').unwrap_or(line.len()))
}

/// The lines, with continued ones joined and comments removed.
fn logical_lines(text: &str) -> Vec<String> {
    let mut lines = vec![String::new()];
    for line in text.lines().map(str::trim_end) {
        let code = line.split('#').next().unwrap_or_default().trim_end_matches('\\');
        lines.last_mut().into_iter().for_each(|last| last.extend([code, " "]));
        lines.extend((!line.ends_with('\\')).then(String::new));
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_and_macros_follow_variables_and_conditionals() {
        let makefile = Makefile::read(
            "K=kernel\nOBJS = \\\n\t$K/a.o \\ \n\t$(K)/b.o # c.o\n\nifndef POLICY\nPOLICY := RR\nendif\n\
             ifeq ($(POLICY),FIFO)\nOBJS += fifo.o\nelse ifeq ($(POLICY), RR)\nOBJS += rr.o\nelse\n\
             OBJS += none.o\nendif\nCFLAGS = -O2 $(shell echo -DRAN) -D $(POLICY)\nCFLAGS += -DN=4\n\
             LOOP = $(LOOP) $(LOOP)\nall: X=1\n",
        );
        assert_eq!(makefile.stems(&["OBJS"]), ["a", "b", "rr"]);
        assert_eq!(makefile.defines(), ["RR", "N=4"]);
        assert!(makefile.stems(&["LOOP", "X"]).is_empty());
    }
}
