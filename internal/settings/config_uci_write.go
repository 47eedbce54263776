package settings

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"aqmctl/internal/textfile"
)

// uciWriter changes a config in UCI, and no more of its text than it must.
type uciWriter struct {
	*uciConfig
	path  string
	edit  *textfile.UCIEdit
	taken map[string]bool // the names of sections
}

func newUCIWriter(path string, text []byte) (*uciWriter, error) {
	u, err := readUCI(path, text)
	if err != nil {
		return nil, err
	}
	w := &uciWriter{uciConfig: u, path: path, edit: u.text.Edit(), taken: map[string]bool{}}
	for _, s := range u.text.Sections {
		w.taken[s.Name] = true
	}
	return w, nil
}

// PutUCIInterface returns a text in which a device has just the given settings. If they
// manage no direction, its section is only disabled.
func PutUCIInterface(path string, text []byte, device string, given Given, replace bool) ([]byte, error) {
	return PutUCISection(path, text, Interface{Name: device, Given: given, Replace: replace}, nil)
}

// PutUCISection does so for the section of want's Network, or without one of its Name. The section of
// a rule that goes is removed if it is among the named keys, and otherwise only disabled.
func PutUCISection(path string, text []byte, want Interface, named Given) ([]byte, error) {
	w, err := newUCIWriter(path, text)
	if err != nil {
		return nil, err
	}
	isIt := func(i Interface) bool { return i.Network == want.Network && (i.Network != "" || i.Name == want.Name) }
	var s *uciSection
	if at := slices.IndexFunc(w.config.Interfaces, isIt); at >= 0 {
		all := w.byType[uciInterface]
		s = all[slices.IndexFunc(all, func(s *uciSection) bool { return s.Line == w.config.Interfaces[at].Line })]
	}
	switch {
	case s == nil:
		w.addInterface(want)
	case want.Given.ManagesAny():
		w.changeInterface(s, want, named)
	default:
		w.set(s, "enabled", "0")
	}
	text, file, err := w.finish()
	if err != nil {
		return nil, err
	}
	if at := slices.IndexFunc(file.Interfaces, isIt); at < 0 || want.Given.ManagesAny() && !sameMeaning(file.Interfaces[at].Given, want.Given) {
		return nil, fmt.Errorf("these settings cannot be laid over the defaults of %s; change that file by hand", path)
	}
	return text, nil
}

func sameMeaning(a, b Given) bool {
	return !slices.ContainsFunc(namesIn(a, b), func(name string) bool { return a.both(name) != b.both(name) })
}

// PutUCIName returns a text in which a host has just that name, or given "" none.
func PutUCIName(path string, text []byte, name, host string) ([]byte, error) {
	w, err := newUCIWriter(path, text)
	if err != nil {
		return nil, err
	}
	for _, s := range w.byType[uciHost] {
		if its, _ := ParseHost(s.value("host")); its == host && name != "" {
			w.set(s, "name", name)
			name = ""
		} else if its == host {
			w.remove(s)
		}
	}
	if name != "" {
		w.edit.Add(uciHost, "", [2]string{"name", name}, [2]string{"host", host})
	}
	text, _, err = w.finish()
	return text, err
}

// finish makes sure that the new text can be read.
func (w *uciWriter) finish() ([]byte, *Config, error) {
	text := w.edit.Text()
	if len(text) > maxBytes {
		return nil, nil, invalidf("", "%s would be over the limit of %d bytes", w.path, maxBytes)
	}
	file, err := ParseUCIConfig(w.path, text)
	return text, file, err
}

// toWrite returns the keys that a section needs so that the defaults come to want. A name
// that it has now stays, even if the defaults say the same.
func (w *uciWriter) toWrite(want Interface, has Given) Given {
	keys := Given{}
	for _, name := range namesIn(w.defaults.given, want.Given) {
		stays := slices.ContainsFunc(keysOf(name), func(key string) bool { return has[key] != "" })
		if !stays && w.defaults.given.both(name) == want.Given.both(name) {
			continue
		}
		keys.take(want.Given, name)
		for _, key := range keysOf(name) {
			covered := slices.ContainsFunc(synonyms(key), func(same string) bool { return keys[same] != "" })
			if w.defaults.given[key] != "" && !covered {
				keys[key] = unset
			}
		}
	}
	if want.Replace != w.defaults.replace || has[replaceKey] != "" {
		keys[replaceKey] = formatSwitch(want.Replace)
	}
	return keys
}

func (w *uciWriter) addInterface(want Interface) {
	place := [2]string{"device", want.Name}
	if want.Network != "" {
		place = [2]string{"network", want.Network}
	}
	name := w.freeName(textfile.UCIName(place[1]))
	if !want.Given.ManagesAny() {
		w.edit.Add(uciInterface, name, place, [2]string{"enabled", "0"})
		return
	}
	keys := w.toWrite(want, nil)
	options := [][2]string{place}
	for _, key := range keys.sortedKeys() {
		if !goesInRuleSection(key, keys[key]) {
			options = append(options, [2]string{textfile.UCIName(key), keys[key]})
			delete(keys, key)
		}
	}
	w.edit.Add(uciInterface, name, options...)
	for _, key := range keys.sortedKeys() {
		w.addRule(cmp.Or(name, place[1]), key, keys[key])
	}
}

func (w *uciWriter) changeInterface(s *uciSection, want Interface, named Given) {
	if !s.enabled {
		w.set(s, "enabled", "1")
	}
	has, options := Given{}, map[string]string{}
	rules, shared := map[string]*uciSection{}, map[string]bool{}
	for _, rule := range w.rules[s] {
		key := rule.ruleKey()
		if len(rule.interfaces()) > 1 {
			shared[key] = shared[key] || rule.enabled
		} else if rule.enabled || rules[key] == nil {
			rules[key] = rule
		}
		if rule.enabled {
			has[key] = rule.value("rule")
		}
	}
	s.table("") // spells the switches
	for option, n := range s.options {
		if !slices.Contains(placeOptions, option) {
			has[n.Name], _ = valueOf(n.Name, n) // a disabled section's mistake is written over
			options[n.Name] = option
		}
	}
	keys := w.toWrite(want, has)
	for _, key := range slices.Sorted(maps.Keys(has.Changes(keys))) {
		value, rule := keys[key], rules[key]
		if rule != nil && rule.enabled && (value == "" || options[key] != "") {
			if _, isNamed := named[key]; isNamed {
				w.remove(rule)
			} else {
				w.set(rule, "enabled", "0")
			}
		}
		switch {
		case shared[key]:
			w.set(s, cmp.Or(options[key], textfile.UCIName(key)), cmp.Or(value, unset))
		case options[key] != "" || rule == nil && !goesInRuleSection(key, value):
			w.set(s, cmp.Or(options[key], textfile.UCIName(key)), value)
		case rule == nil:
			w.addRule(cmp.Or(s.Name, s.value("device"), s.value("network")), key, value)
		case value != "":
			w.set(rule, "rule", value)
			w.set(rule, "enabled", "")
		}
	}
}

func goesInRuleSection(key, value string) bool {
	_, name, _ := CutDirection(key)
	return isRule(name) && value != unset && !isOff(value)
}

func (w *uciWriter) addRule(of, key, value string) {
	dir, name, directed := CutDirection(key)
	name = strings.TrimPrefix(name, rulePrefix)
	section := w.freeName(textfile.UCIName(name))
	options := [][2]string{{"interface", of}, {"rule", value}}
	if section == "" {
		options = append(options, [2]string{"name", name})
	}
	if directed {
		options = append(options, [2]string{"direction", string(dir)})
	}
	w.edit.Add(uciRule, section, options...)
}

// freeName takes a name for a section, or returns "" if another has it.
func (w *uciWriter) freeName(name string) string {
	if w.taken[name] {
		return ""
	}
	w.taken[name] = true
	return name
}

// set gives an option a value, or given "" removes it, wherever and however it is spelt.
func (w *uciWriter) set(s *uciSection, option, value string) {
	for i, part := range s.parts {
		spellings := map[string]bool{option: true}
		for _, o := range part.Options {
			spellings[o.Name] = strings.EqualFold(o.Name, option)
		}
		for spelling, same := range spellings {
			if spelling == option && i == len(s.parts)-1 {
				w.edit.Set(part, option, value)
			} else if same {
				w.edit.Set(part, spelling, "")
			}
		}
	}
}

func (w *uciWriter) remove(s *uciSection) {
	for _, part := range s.parts {
		w.edit.Remove(part)
	}
}
