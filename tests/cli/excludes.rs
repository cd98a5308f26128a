//! Patterns that leave out too much, or nothing.

use crate::support::*;

fn tree(names: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    for name in names {
        scratch.write(name, name);
    }
    scratch
}

/// The files that `arc pack` would take, and what it says. Every file in these trees has a dot in its name.
fn packed(scratch: &Scratch, arguments: &str) -> (String, String) {
    let run = scratch.shell(&format!("arc pack -q --dry-run {arguments} a.arc")).ok();
    let files: Vec<_> = run.text().lines().filter(|path| path.rsplit('/').next().unwrap()[1..].contains('.')).collect();
    (files.join(" "), run.stderr)
}

#[track_caller]
fn assert_packs(scratch: &Scratch, arguments: &str, files: &str) {
    assert_eq!(packed(scratch, arguments), (files.into(), String::new()), "{arguments}");
}

#[test]
fn a_pattern_that_starts_with_a_sources_path_holds_for_that_source() {
    let scratch = tree(&["srv/www/a.x", "var/www/b.x", "var/c.x", "d[1]/www/e.x"]);
    scratch.shell("ln -s . here").ok();
    for pattern in ["var/www", "./var/www/", "/var/www", "$PWD/var/www", "'var/w*'"] {
        assert_packs(&scratch, &format!("srv var --exclude {pattern}"), "srv/www/a.x var/c.x");
    }
    assert_packs(&scratch, "$PWD/var/ --exclude $PWD/var/www", "var/c.x");
    assert_packs(&scratch, "here/var --exclude $PWD/var/www", "var/c.x");
    assert_packs(&scratch, "srv/../var --exclude srv/../var/www", "var/c.x");
    assert_packs(&scratch, ". --exclude $PWD/var --exclude $PWD/srv", "d[1]/www/e.x");
    assert_packs(&scratch, "'d[1]' srv --exclude 'd[1]/www'", "srv/www/a.x");
    assert_packs(&scratch, "var srv --exclude www --exclude '!srv/www'", "srv/www/a.x var/c.x");
    assert_packs(&scratch, "--files-from <(find var) --exclude $PWD/var/www", "var/c.x");
    assert_packs(&scratch, "var/c.x srv --exclude var/c.x", "srv/www/a.x");
    scratch.shell("arc pack srv var b.arc --exclude var/www; arc diff b.arc --exclude var/www").ok();
}

#[test]
fn a_pattern_that_matches_from_the_top_of_its_source_keeps_that_meaning() {
    let scratch = tree(&["proj/proj/build/a.x", "proj/build/b.x", "proj/docs/c.x"]);
    let (files, said) = packed(&scratch, "proj --exclude proj/build --exclude proj/docs");
    assert_eq!(files, "proj/build/b.x");
    assert!(said.contains("write /build") && !said.contains("docs"), "{said}");
    assert_packs(&scratch, "proj --exclude proj", "proj/build/b.x proj/docs/c.x");
}

#[test]
fn a_folder_among_several_sources_is_excluded_and_named() {
    let scratch = tree(&["secrets/key.x", "docs/secrets/a.x", "docs/keep/b.x"]);
    for pattern in ["secrets", "secrets/", "'sec*'"] {
        let (files, said) = packed(&scratch, &format!("* --exclude {pattern}"));
        assert_eq!(files, "docs/keep/b.x");
        assert!(said.contains("secrets: this source is excluded"), "{said}");
    }
    assert_eq!(packed(&scratch, "* --exclude $PWD/secrets").0, "docs/keep/b.x docs/secrets/a.x");
    assert_packs(&scratch, "* --exclude '/*' --exclude '!/keep'", "docs/keep/b.x");
}

#[test]
fn a_pattern_about_what_sources_hold_drops_no_source() {
    let scratch = tree(&["var/www/log/a.x", "var/log/b.x"]);
    assert_packs(&scratch, "var/www var/log --exclude /log", "log/b.x");
    assert_packs(&scratch, "var/www var/log --full-paths --exclude var", "var/log/b.x var/www/log/a.x");
    scratch.arc("pack var/www var/log a.arc --exclude www --exclude log").exits(2).says("every source is excluded");
}

#[test]
fn a_path_that_reaches_a_source_by_another_way_gets_a_warning() {
    let scratch = tree(&["var/www/a.x", "srv/b.x"]);
    scratch.shell("ln -s var link").ok();
    for (arguments, spelling) in [
        ("var/www srv --exclude $PWD/var", "var/www"),
        ("var/www/a.x srv --exclude $PWD/var/www", "var/www/a.x"),
        ("var --exclude $PWD/link/www", "var/www"),
        (". --exclude ../${PWD##*/}/srv", "./srv"),
    ] {
        let said = packed(&scratch, arguments).1;
        assert!(said.ends_with(&format!("write {spelling}\n")), "{arguments}: {said}");
    }
}

#[test]
fn a_hash_starts_a_comment_only_in_a_file() {
    let scratch = tree(&["src/#recycle/a.x", "src/b.x"]);
    assert_packs(&scratch, "src --exclude '#recycle'", "src/b.x");
    assert_packs(&scratch, "src --exclude-from <(echo '# a {comment'; echo '#b.x')", "src/#recycle/a.x src/b.x");
    let (files, said) = packed(&scratch, "src --exclude-from <(echo '#recycle')");
    assert!(files.contains("#recycle") && said.contains("is a comment; write \\#recycle"), "{said}");
}

#[test]
fn a_pattern_for_tar_or_rsync_gets_a_spelling_that_works() {
    let scratch = tree(&["home/ann/work/.cache/a.x", "home/ann/work/deep/b.o", "home/ann/x/c.x", "home/ann/{d}.x"]);
    scratch.shell("tar -cf t.tar -C home ann").ok();
    let cases = [
        ("home", "*/.cache", "a.x"),
        ("home", "work/.cache", "a.x"),
        ("home", "home/*.o", "b.o"),
        ("home/ann", "- /x/", "c.x"),
        ("home/ann", "- /ann/x/***", "c.x"),
        ("home/ann", "work/*.o", "b.o"),
        ("home/ann", "home/*/x", "c.x"),
        ("home/ann", "{d}.x", "{d}.x"),
        ("--from-tar t.tar", "*/.cache", "a.x"),
        ("--files-from <(find home)", "ann/x", "c.x"),
    ];
    for (source, pattern, file) in cases {
        let (files, said) = packed(&scratch, &format!("{source} --exclude-from <(echo '{pattern}')"));
        assert!(files.contains(file));
        let spelling = said.split_once("; write ").unwrap_or_else(|| panic!("{pattern}: {said}")).1.trim();
        let (rest, said) = packed(&scratch, &format!("{source} --exclude '{spelling}'"));
        assert!(
            !rest.contains(file) && rest.split(' ').count() == 3 && said.is_empty(),
            "{pattern}: {spelling}: {rest}"
        );
    }
    assert_eq!(packed(&scratch, "home --exclude '*/nothing' --exclude 'a/b' --exclude '*/*/.cache'").1, "");
    assert!(packed(&scratch, "home --exclude '+ /x/'").1.contains("write !/x/"));
}

#[test]
fn nothing_comes_back_from_an_excluded_folder() {
    let scratch = tree(&["src/secret/deep/keys.txt", "src/notes.txt"]);
    scratch.shell("tar -cf all.tar src; tar -cf files.tar $(find src -type f)").ok();
    for source in ["src", "--from-tar all.tar", "--from-tar files.tar", "--files-from <(find src -type f)"] {
        assert_packs(
            &scratch,
            &format!("{source} --exclude secret --exclude '!*.txt' --exclude '!deep'"),
            "src/notes.txt",
        );
    }
}

#[test]
fn what_is_excluded_is_counted_and_its_cause_named() {
    let scratch = tree(&["src/a.o", "src/b.log", "src/cache/c.x", "src/tmp/d.x", "src/tmp/e.x"]);
    scratch.write("src/.gitignore", "*.log");
    scratch.write("src/cache/CACHEDIR.TAG", "Signature: 8a477f597d28d172789f06886806bc55");
    let flags = "--exclude *.o --exclude src/tmp --gitignore --exclude-caches";
    assert_eq!(scratch.arc(&format!("pack src a.arc --json {flags}")).ok().says("; 4 excluded").json()["excluded"], 4);
    let mut run = scratch.arc(&format!("pack src b.arc --dry-run -v {flags}")).ok();
    for line in ["a.o: by *.o", "tmp: by src/tmp", "b.log: by *.log in src/.gitignore", "cache/c.x: by CACHEDIR.TAG"] {
        run = run.says(&format!("excluded: src/{line}\n"));
    }
    scratch
        .shell("tar -c src | arc pack --from-tar - b.arc --dry-run -v --exclude '*.o'")
        .ok()
        .says("a.o: by *.o")
        .says("1 excluded");
}

#[test]
fn ignore_files_have_no_braces_and_stop_at_a_repository() {
    let scratch =
        tree(&["src/a.o", "src/b.{o,a}", "src/.git/objects/c.pack", "src/d.pack", "src/in/.git/e.x", "src/in/f.pack"]);
    scratch.write("src/.gitignore", "{*}\n*.{o,a}\n*.pack\n.g*\n");
    assert_packs(&scratch, "src --gitignore", "src/.git/objects/c.pack src/a.o src/in/.git/e.x src/in/f.pack");
    assert!(!packed(&scratch, "src --exclude '*.{o,a}'").0.contains("a.o"));
}

#[test]
fn ignore_files_give_gits_result_on_generated_patterns() {
    const NAMES: [&str; 12] = ["a", "b", "ab", "a.o", "{a}", "a,b", "[a]", "a b", "a ", "#a", "!a", "\u{e9}"];
    const PIECES: [&str; 24] = [
        "a",
        "b",
        "*",
        "*",
        "?",
        "/",
        "/",
        "/**/",
        ".o",
        "{a}",
        "{a,b}",
        "{*}",
        "[ab]",
        "[!a]",
        "[a-c]",
        "[[:alpha:]]",
        "[",
        "\\[a]",
        "\\ ",
        " ",
        "\\#",
        "\\!",
        "??",
        "\\",
    ];
    let scratch = Scratch::new();
    if scratch.shell("git init -q src").code != Some(0) {
        return skip("it needs git");
    }
    let mut rng = fastrand::Rng::with_seed(18);
    for name in NAMES {
        for folder in ["", "a.d/", "a.d/b.d/", "ab.d/"] {
            scratch.write(format!("src/{folder}{name}"), "");
        }
    }
    scratch.shell("cd src; rm a; mv a.d a; rm a/b; mv a/b.d a/b").ok();
    let mut differing_results = std::collections::HashSet::new();
    for _ in 0..150 {
        let mut line = || {
            let mut line = ["", "", "", "!", "/", "**/"][rng.usize(..6)].to_string();
            (0..rng.usize(1..4)).for_each(|_| line += PIECES[rng.usize(..PIECES.len())]);
            // Releases of git differ on two stars that follow a plain start.
            if line.contains("**") && !line.contains("/**/") && !line.starts_with("**/") {
                line = line.replace("**", "*");
            }
            line + ["\n", "\n", "\r\n", "/**\n"][rng.usize(..4)]
        };
        let files = [(); 2].map(|()| (0..4).map(|_| line()).collect::<String>());
        scratch.write("src/.gitignore", &files[0]);
        scratch.write("src/a/.gitignore", &files[1]);
        let git =
            scratch.shell("cd src; git ls-files -z --others --exclude-per-directory=.gitignore | tr '\\0' '\\n'").ok();
        let arc = scratch.shell("cd src; arc pack . a.arc --dry-run --gitignore --exclude .git").ok();
        let mut kept: Vec<_> =
            arc.text().lines().filter(|path| scratch.stat(format!("src/{path}")).is_file()).collect();
        kept.sort_unstable();
        assert_eq!(kept, git.text().lines().collect::<Vec<_>>(), "{files:?}");
        differing_results.insert(git.stdout);
    }
    assert!(differing_results.len() > 50);
}

#[test]
fn a_name_that_its_own_pattern_does_not_match_gets_the_escaped_spelling() {
    let scratch = tree(&["app/[id]/a.x", "app/d/b.x"]);
    for pattern in ["$PWD/app/[id]", "[id]", "/[id]/", "**/[id]"] {
        let (files, said) = packed(&scratch, &format!("app --exclude \"{pattern}\""));
        assert_eq!(files, "app/[id]/a.x");
        let spelling = said.split_once("; write ").unwrap_or_else(|| panic!("{pattern}: {said}")).1.trim();
        assert_packs(&scratch, &format!("app --exclude '{spelling}'"), "app/d/b.x");
    }
    assert!(packed(&scratch, "app/* --exclude '[id]'").1.contains("write \\[id\\]"));
    scratch.shell("arc pack app b.arc; arc unpack b.arc out --exclude '[id]'").ok().says("write \\[id\\]");
}

#[test]
fn a_pattern_that_misses_its_aim_gets_a_warning() {
    let scratch = tree(&["top/p/secret/a.x", "top/p/b.x"]);
    for (list, pattern, spelling) in
        [("echo top/p", "/secret", "top/p/secret"), ("find top -type f", "/p/secret/", "top/p/secret/")]
    {
        let said = packed(&scratch, &format!("--files-from <({list}) --exclude {pattern}")).1;
        assert!(said.ends_with(&format!("write {spelling}\n")), "{said}");
        assert_packs(&scratch, &format!("--files-from <({list}) --exclude {spelling} --exclude /none"), "top/p/b.x");
    }
    for pattern in ["p", "p/", "$PWD/top/p"] {
        assert!(
            packed(&scratch, &format!("top/p --exclude {pattern}")).1.contains("it is the only source"),
            "{pattern}"
        );
    }
    scratch.arc("pack top/p b.arc").ok();
    for rule in ["- /secret/", "- /p/secret/", "/secret/"] {
        let run = scratch.arc_with_input("unpack b.arc out --dry-run --exclude-from -", rule.as_bytes());
        run.ok().says("p/secret: is not excluded").says("p/secret/\n");
    }
}
