use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{parse, with_step};
use crate::{Frame, Model, ModelFile, Seed};

#[track_caller]
fn refusal(text: &str) -> String {
    ModelFile::parse("test", text)
        .err()
        .expect(text)
        .to_string()
}

#[test]
fn a_slip_is_shown_with_its_line_and_its_fix() {
    let slips = [
        ("sigma = 1; y = sgima", "sgima", "did you mean `sigma`"),
        ("y = h; h = 1", "h;", "read before it is set"),
        ("y ~ normal(0)", "normal", "write normal(mean, sd)"),
        ("y = exp(1, 2)", "exp", "write exp(x)"),
        ("y ~ nromal(0, 1)", "nromal", "did you mean `normal`"),
        ("if e = 1 { y = 1 }", "= 1 {", "write == to compare"),
        ("y = if(e = 1, 1, 0)", "e =", "write == to compare"),
        ("y = y(-1)", "y(", "write a lag as y[-1]"),
        ("y = y[1]", "[1", "write x[-1]"),
        ("y = 2e", "e", "such as * to multiply"),
        ("y = (1 + e", "(", "never closed"),
        ("y = 0 < e < 1", "< 1", "cannot be chained"),
        ("y = 1; a = 2", "a =", "is a parameter"),
        ("y = e[+1]", "[+1", "Dynare"),
        ("y = e[t+1]", "[t+1", "Dynare"),
        ("y = e(+1)", "e(", "Dynare"),
        ("y = t // 7", "//", "floor(a / b)"),
        ("y ~ normal(e // 2, 1)", "//", "floor(a / b)"),
        ("y = log3(e)", "log3", "define another"),
        ("y = normal_pdf(e)", "normal_pdf", "define another"),
        ("y = logistic(e)", "logistic", "inv_logit(x)"),
        ("x = [1, 2]; y = x[3]", "3]", "from 1 to 2"),
        ("x = [1, 2]; y = x + 1", "x + 1", "write x[i]"),
        ("y = e[t - a]", "[t", "integers(1, 10)"),
        ("y = e; while y < 1 { y += 1 }", "{ y +=", "at most"),
        (
            "y = e; ode over 1 { y' = normal(0, 1) }",
            "y'",
            "draw before",
        ),
        ("y = e $ 2", "$", "has no meaning"),
        (
            "y ~ gamma(shape = 2, size = 1)",
            "size",
            "give each of shape, scale",
        ),
    ];
    for (step, culprit, fix) in slips {
        let message = refusal(&with_step(step));
        assert!(
            message.contains(fix) && message.contains("test.snm:4:"),
            "{message}"
        );
        let lines: Vec<&str> = message.lines().collect();
        let shown = lines
            .iter()
            .position(|line| line.ends_with(step))
            .expect(&message);
        let caret = lines[shown + 1].find('^').expect(&message);
        assert!(lines[shown][caret..].starts_with(culprit), "{message}");
    }
}

#[test]
fn a_model_that_makes_no_sense_is_refused() {
    let sound = with_step("y = e");
    let changes = [
        ("normal(a, 1)", "normal(0, 1)", "`a` is never used"),
        ("observe y", "observe y, z", "`z` is never assigned"),
        ("observe y", "", "no `observe`"),
        ("e ~ normal(a, 1)", "e = a", "no noise"),
        ("uniform(0, 1)", "poisson(1)", "cannot be a prior"),
        ("step", "steps", "did you mean `step`"),
        (
            "observe y",
            "observe y\nderived { d = y }",
            "use parameters and numbers",
        ),
    ];
    for (old, new, cause) in changes {
        let message = refusal(&sound.replace(old, new));
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn limits_are_stated() {
    let beyond = [
        (
            format!("y = {}e{}", "(".repeat(5000), ")".repeat(5000)),
            "levels of brackets",
        ),
        (format!("y = {}e", "-".repeat(5000)), "levels of brackets"),
        (format!("y = e{}", "^e".repeat(5000)), "levels of brackets"),
        (format!("y = e{}", "+e".repeat(5000)), "200 operations"),
        (format!("y = e\n{}", "#".repeat(70_000)), "65536 bytes"),
        ("for i in 1:1e9 { y = e }".into(), "500 values"),
        (
            "for i in 1:500 { for j in 1:500 { for k in 1:500 { } } }".into(),
            "300000 terms",
        ),
        ("x[500, 500] = e".into(), "2000 elements"),
        (
            format!(
                "y = {}e{}\n}}\nfunction f(x) = x * x\nstart {{",
                "f(".repeat(30),
                ")".repeat(30)
            ),
            "300000 terms",
        ),
        (
            "y = f(e)\n}\nfunction f(x) = f(x)\nstart {".into(),
            "calls itself",
        ),
        ("y = e[-401]".into(), "400 rows in a lag"),
        (
            "repeat 1000 { repeat 1000 { y = e } }".into(),
            "100000 repeats",
        ),
        ("repeat 1e300 { y = e }".into(), "100000 repeats"),
    ];
    for (step, limit) in beyond {
        assert!(refusal(&with_step(&step)).contains(limit), "{limit}");
    }
    let slow = parse(&with_step("repeat 100000 { y ~ normal(y[-1], 1) }"));
    let error = slow
        .sample(&[0.5], &Frame::new(1_000_000), Seed::new(1))
        .unwrap_err();
    assert!(error.to_string().contains("operations in a sample"));
}

#[test]
fn no_text_makes_it_panic() {
    let sound = "parameters { a ~ normal ( 0 , 1 ) in ( -1 , 2 ) ; c = 2 ; require a < c } \n panel id , year \n \
        given x \n start { h ~ gamma ( shape = 2 , rate = c ) } \n step { if x > 0 { h = h [ -1 ] ^ 2 } else \
        { repeat 3 { h = h * a } } \n y ~ poisson ( exp ( h ) ) } \n observe y \n burn 2 \n rows 20 \n \
        statistics { s = cor ( y , x [ t - 1 ] ) / sd ( y + t ) } \n derived { d = log ( a ) }";
    let richer = "function f ( z ) = z % 2 \n parameters { K = 2 ; b [ 1 : K ] ~ beta ( mean = 0.5 , sd = 0.1 ) ; \
        v [ g ] ~ normal ( 0 , 1 ) ; d ~ integers ( 1 , 3 ) ; c = [ [ 1 , 2 ] , [ d , 4 ] ] } \n time day every 1 \n history K \n \
        given g , x [ 1 : 2 ] \n start { u [ 1 : 2 ] = 1 } \n step { for i in 1 : K { ode over 0.1 { u [ i ]' = - b [ i ] * u [ i ] } } ; \
        k = 0 ; while k < 2 at most 3 { k += 1 } ; y [ 1 : 2 ] ~ multinomial ( 5 , b ) ; \
        y [ k ] += sum ( j in 1 : 2 , c [ k , j ] * x [ j ] ) + v [ g ] * ( g == \"a\" ) + f ( u [ 1 ] [ t - d ] ) } \n observe y";
    for text in [sound, richer] {
        parse(text);
        mangle(text);
    }
}

fn mangle(sound: &str) {
    let words: Vec<&str> = sound.split(' ').collect();
    let odd = [
        "", "é", "²", "−", "\0", "\r", "1e999", "0", ".", "#", "\u{feff}", "not", "mean", "😀",
        "inf", "\"", "//", "1e18", "-", "levels",
    ];
    let mut rng = Seed::new(1).rng();
    let mut accepted = 0;
    for _ in 0..20_000 {
        let mut mangled = words.clone();
        for _ in 0..rng.random_range(1..4) {
            let from = if rng.random_bool(0.2) {
                &odd[..]
            } else {
                &words
            };
            mangled[rng.random_range(0..words.len())] = from.choose(&mut rng).unwrap();
        }
        if rng.random_bool(0.1) {
            mangled.truncate(rng.random_range(0..words.len()));
        }
        match ModelFile::parse("test", &mangled.join(" ")) {
            Ok(model) => {
                accepted += 1;
                let theta = vec![0.5; model.description().prior.parameters().len()];
                drop(
                    model
                        .sample(&theta, &Frame::new(20), Seed::new(1))
                        .and_then(|sample| model.statistics(&sample)),
                );
            }
            Err(error) => assert!(error.is_bad_input(), "{error}"),
        }
    }
    assert!(accepted > 100, "{accepted}");
}
