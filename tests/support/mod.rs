//! What the integration tests share: running the real binaries, and reading their output independently.

// No one test binary uses all of it.
#![allow(dead_code)]

pub mod oracle;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// The folder that holds the built commands.
pub fn bin_folder() -> &'static Path {
    Path::new(env!("CARGO_BIN_EXE_gplumb")).parent().unwrap()
}

/// A file of this repository.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A file under `../shared`. Tests that read one are `#[ignore]`d.
pub fn shared(path: &str) -> PathBuf {
    project("../shared").join(path)
}

/// Every file in a folder, at any depth.
pub fn files_under(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files_under(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}

/// Every text G-code file of the corpus.
pub fn corpus() -> Vec<PathBuf> {
    let entries = ["corpus", "corpus/public"].into_iter().flat_map(|folder| std::fs::read_dir(shared(folder)).unwrap());
    let mut files: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|extension| extension == "gcode"));
    files.sort();
    files
}

/// How a command ended.
#[derive(Debug)]
pub struct Outcome {
    pub code: i32,
    pub bytes: Vec<u8>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, 0, "stderr: {}", self.stderr);
        self
    }

    /// Asserts exit code 1 and a message that holds `words`.
    #[track_caller]
    pub fn refused(self, words: &str) -> Self {
        self.failed(1, words)
    }

    #[track_caller]
    pub fn failed(self, code: i32, words: &str) -> Self {
        assert_eq!(self.code, code, "stderr: {}", self.stderr);
        assert!(self.stderr.contains(words), "no {words:?} in: {}", self.stderr);
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

/// An empty working folder, with no profile in reach but those that the test writes.
pub struct Bench(tempfile::TempDir);

impl Bench {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path(name)).unwrap()).into()
    }

    /// A program to run in this folder, with our commands first on PATH.
    pub fn command(&self, program: &str) -> Command {
        let inherited = std::env::var_os("PATH").unwrap_or_default();
        let path = std::iter::once(bin_folder().to_owned()).chain(std::env::split_paths(&inherited));
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env("PATH", std::env::join_paths(path).unwrap());
        command.env_remove("GPLUMB_PROFILE").env("XDG_CONFIG_HOME", self.0.path()).env("HOME", self.0.path());
        command
    }

    /// Runs a bash command line, which fails if any part of a pipeline does.
    pub fn sh(&self, line: &str) -> Outcome {
        self.pipe(line, "")
    }

    /// The same, with this on its stdin.
    pub fn pipe(&self, line: &str, input: impl AsRef<[u8]>) -> Outcome {
        let mut command = self.command("bash");
        command.args(["-o", "pipefail", "-c", line]).env("SHARED", shared("")).env("PROJECT", project(""));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
        let output = std::thread::scope(|threads| {
            // A command that refuses early does not read it all.
            threads.spawn(move || stdin.write_all(input));
            child.wait_with_output().unwrap()
        });
        let [stdout, stderr] =
            [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        assert!(!stderr.contains("panicked"), "{stderr}");
        Outcome { code: output.status.code().unwrap_or(-1), bytes: output.stdout, stdout, stderr }
    }
}

/// Runs a bash command line on this input, in a folder of its own.
pub fn pipe(line: &str, input: impl AsRef<[u8]>) -> Outcome {
    Bench::new().pipe(line, input)
}
