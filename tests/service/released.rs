//! No route, parameter, field, flag or setting of a release goes away or changes its type.

use serde_json::{Value, json};

use crate::support::{Release, Server, weightcast};

/// Deeper than this, a schema only repeats itself.
const MAX_DEPTH: usize = 12;

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Request,
    Response,
}

struct Specs<'a> {
    released: &'a Value,
    today: &'a Value,
}

fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn follow<'a>(spec: &'a Value, node: &'a Value) -> &'a Value {
    node["$ref"].as_str().map_or(node, |path| follow(spec, spec.pointer(&path[1..]).unwrap()))
}

/// The plain schemas that a value may match, each with one type.
fn alternatives(spec: &Value, schema: &Value) -> Vec<Value> {
    let schema = follow(spec, schema);
    if let Some(choices) = schema["oneOf"].as_array() {
        return choices.iter().flat_map(|choice| alternatives(spec, choice)).collect();
    }
    if let Some(parts) = schema["allOf"].as_array() {
        let parts: Vec<Value> = parts.iter().flat_map(|part| alternatives(spec, part)).collect();
        let properties = parts
            .iter()
            .flat_map(|part| entries(&part["properties"]))
            .map(|(name, field)| (name.clone(), field.clone()));
        let required: Vec<&Value> = parts.iter().flat_map(|part| items(&part["required"])).collect();
        return vec![json!({"type": "object", "properties": Value::from_iter(properties), "required": required})];
    }
    let Some(types) = schema["type"].as_array() else { return vec![schema.clone()] };
    let with_type = |kind: &Value| {
        let mut plain = schema.clone();
        plain["type"] = kind.clone();
        plain
    };
    types.iter().map(with_type).collect()
}

impl Specs<'_> {
    /// The first thing that a client of the released schema would trip over.
    fn schema(&self, released: &Value, today: &Value, direction: Direction, depth: usize) -> Result<(), String> {
        if released.is_null() || depth > MAX_DEPTH {
            return Ok(());
        }
        let offered = alternatives(self.today, today);
        let known = alternatives(self.released, released);
        let is_nullable = |all: &[Value]| all.iter().any(|plain| plain["type"] == "null");
        if direction == Direction::Response && is_nullable(&offered) && !is_nullable(&known) {
            return Err(" may now be null".into());
        }
        for old in &known {
            let tag = |plain: &Value| plain["properties"]["type"]["enum"].clone();
            let same_kind = offered.iter().filter(|new| new["type"] == old["type"] && tag(new) == tag(old));
            let outcomes = same_kind.map(|new| self.plain_schema(old, new, direction, depth));
            outcomes
                .reduce(|earlier, later| earlier.or_else(|why| later.or(Err(why))))
                .unwrap_or_else(|| Err(format!(" is no longer {} {}", old["type"], tag(old))))?;
        }
        Ok(())
    }

    fn plain_schema(&self, old: &Value, new: &Value, direction: Direction, depth: usize) -> Result<(), String> {
        let lacks = |from: &Value, other: &Value| items(from).iter().find(|item| !items(other).contains(item)).cloned();
        let narrows = |bound: &str, way: f64| {
            let before = old[bound].as_f64().map_or(f64::INFINITY, |before| way * before);
            direction == Direction::Request && new[bound].as_f64().is_some_and(|now| way * now < before)
        };
        if old["format"] != new["format"] || narrows("maximum", 1.0) || narrows("minimum", -1.0) {
            return Err(" has another format or a narrower range".into());
        }
        if let Some(value) = lacks(&old["enum"], &new["enum"]) {
            return Err(format!(" has lost the value {value}"));
        }
        let changed = match direction {
            Direction::Request => lacks(&new["required"], &old["required"]),
            Direction::Response => lacks(&old["required"], &new["required"]),
        };
        if let Some(field) = changed {
            return Err(format!(" has changed whether {field} is required"));
        }
        for (name, field) in entries(&old["properties"]) {
            let today = new["properties"].get(name).ok_or(format!(".{name} is gone"))?;
            self.schema(field, today, direction, depth + 1).map_err(|why| format!(".{name}{why}"))?;
        }
        for inner in ["items", "additionalProperties"].into_iter().filter(|inner| old[inner].is_object()) {
            self.schema(&old[inner], &new[inner], direction, depth + 1)?;
        }
        Ok(())
    }

    fn content(&self, released: &Value, today: &Value, direction: Direction) -> Result<(), String> {
        let today = follow(self.today, today);
        for (media, body) in entries(&follow(self.released, released)["content"]) {
            let offered = today["content"].get(media).ok_or(format!("{media} is gone"))?;
            self.schema(&body["schema"], &offered["schema"], direction, 0)?;
        }
        Ok(())
    }

    fn operation(&self, released: &Value, today: &Value) -> Result<(), String> {
        if today["operationId"] != released["operationId"] {
            return Err("it is gone, or renamed".into());
        }
        let find = |operation: &Value, wanted: &Value| {
            let same = |parameter: &&Value| parameter["name"] == wanted["name"] && parameter["in"] == wanted["in"];
            items(&operation["parameters"]).iter().find(same).cloned()
        };
        for parameter in items(&released["parameters"]) {
            let name = &parameter["name"];
            let offered = find(today, parameter).ok_or(format!("parameter {name} is gone"))?;
            self.schema(&parameter["schema"], &offered["schema"], Direction::Request, 0)
                .map_err(|why| format!("{name}{why}"))?;
        }
        for parameter in items(&today["parameters"]).iter().filter(|parameter| parameter["required"] == true) {
            let known = find(released, parameter).filter(|known| known["required"] == true);
            known.ok_or(format!("parameter {} is now required", parameter["name"]))?;
        }
        self.content(&released["requestBody"], &today["requestBody"], Direction::Request)?;
        for (status, response) in entries(&released["responses"]) {
            let offered = today["responses"].get(status).ok_or(format!("status {status} is gone"))?;
            self.content(response, offered, Direction::Response)?;
        }
        Ok(())
    }

    fn breaks(&self) -> Vec<String> {
        let mut breaks = Vec::new();
        for (path, methods) in entries(&self.released["paths"]) {
            for (method, operation) in entries(methods) {
                let outcome = self.operation(operation, &self.today["paths"][path][method]);
                breaks.extend(outcome.err().map(|why| format!("{method} {path}: {why}")));
            }
        }
        // Generated clients name their types after these.
        let names = entries(&self.released["components"]["schemas"]).map(|(name, _)| name);
        let gone = names.filter(|name| self.today["components"]["schemas"].get(name).is_none());
        breaks.extend(gone.map(|name| format!("schema {name} is gone")));
        breaks
    }
}

/// `spec.rs` holds this file to what is served.
fn todays_spec() -> Value {
    yaml_serde::from_str(include_str!("../../openapi.yaml")).unwrap()
}

#[test]
fn the_spec_keeps_all_that_a_release_offered() {
    for release in Release::all() {
        let released = yaml_serde::from_str(&release.read("openapi.yaml.gz")).unwrap();
        assert_eq!(Specs { released: &released, today: &todays_spec() }.breaks(), [""; 0]);
    }
}

#[test]
fn a_break_of_the_spec_is_found() {
    let released = todays_spec();
    for (pointer, value, found) in [
        ("/paths/~1v1~1backtests/post", Value::Null, "it is gone"),
        ("/paths/~1v1~1backtests/post/parameters", json!([]), "parameter \"wait\" is gone"),
        ("/components/schemas/Forecast/properties/volatility/type", json!("string"), ".volatility is no longer"),
        ("/components/schemas/Forecast/properties/volatility/type", json!(["number", "null"]), "may now be null"),
        ("/components/schemas/EwmaModel/properties", json!({"type": {"type": "string", "enum": ["ewma"]}}), "is gone"),
        ("/components/schemas/Group/required", json!(["name", "assets", "min"]), "\"min\" is required"),
    ] {
        let mut today = released.clone();
        *today.pointer_mut(pointer).unwrap() = value;
        let breaks = Specs { released: &released, today: &today }.breaks();
        assert!(breaks.iter().any(|line| line.contains(found)), "{pointer}: {breaks:?}");
    }
}

#[test]
fn every_released_command_keeps_its_flags() {
    for release in Release::all() {
        for section in release.read("flags.txt").split("# ").skip(1) {
            let (command, flags) = section.split_once('\n').unwrap();
            let help = weightcast().args(command.split(' ')).arg("-h").output().unwrap();
            assert!(help.status.success(), "{command}");
            let help = String::from_utf8(help.stdout).unwrap();
            for flag in flags.lines() {
                // Two spaces or the line's end follow, so that a flag which has gained a value does not match. One may now repeat.
                let is_listed = ["  ", "\n", "...  "].iter().any(|end| help.contains(&format!(" {flag}{end}")));
                assert!(is_listed, "{command} has lost {flag}");
            }
        }
    }
}

/// An unknown or mistyped setting stops the service.
#[test]
fn the_settings_of_every_release_still_load() {
    for release in Release::all() {
        let server = Server::with(&["--config", release.0.join("weightcast.toml").to_str().unwrap()], &[]);
        assert_eq!(server.get("/readyz").status, 200);
    }
}
