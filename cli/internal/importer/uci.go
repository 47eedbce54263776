package importer

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"aqmctl/internal/textfile"
)

func startsSection(l line) bool {
	return l.is("config") && len(l.words) > 1 && slices.Contains([]string{"queue", "settings"}, strings.ToLower(l.words[1]))
}

// readUCI reads /etc/config/sqm or /etc/config/qosmate.
func readUCI(path, text string) (Config, error) {
	// What was pasted from a terminal may begin with the command that showed it.
	rows := strings.Split(pasted.Replace(text), "\n")
	for i, row := range rows {
		if (line{words: strings.Fields(row)}).is("config") {
			break
		}
		rows[i] = ""
	}
	file, err := textfile.ParseUCI(path, []byte(strings.Join(rows, "\n")))
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(file.Sections, isOfQosmate) {
		return readQosmate(path, file)
	}
	var queues []*sqm
	for _, s := range file.Sections {
		q := newSQM(line{place: fmt.Sprintf("%s:%d", path, s.Line), words: []string{"config", s.Type}})
		// sqm-scripts starts a section of any type, but only if it names an interface.
		if q.setAll(path, s); strings.EqualFold(s.Type, "queue") || q.value("interface") != "" {
			queues = append(queues, q)
		}
	}
	if len(queues) == 0 {
		return nil, fmt.Errorf("%s: %w", path, errUnknown)
	}
	return convert(queues)
}

var errUnknown = errors.New("found no set-up of sqm-scripts, cake-autorate, qosmate or systemd-networkd, and no tc line for cake")

// setAll takes in a section's options. A list's values are kept with spaces between them.
func (q *options) setAll(path string, s *textfile.UCISection) {
	lists := map[string][]string{}
	for _, o := range s.Options {
		if !o.List {
			lists[o.Name] = nil
		}
		lists[o.Name] = append(lists[o.Name], o.Value)
		q.set(o.Name, "", line{place: fmt.Sprintf("%s:%d", path, o.Line)})
	}
	for _, o := range q.all {
		if values, set := lists[o.spelt]; set {
			o.value = strings.TrimSpace(strings.Join(values, " "))
		}
	}
}

func isUCIShow(l line) bool { return len(l.words) > 0 && strings.HasPrefix(l.words[0], "sqm.") }

// readUCIShow reads lines such as sqm.eth1.upload='10000'.
func readUCIShow(lines []line) (Config, error) {
	var queues []*sqm
	byName := map[string]*sqm{}
	for _, l := range lines {
		if err := l.whole(); err != nil {
			return nil, err
		}
		if !isUCIShow(l) {
			continue
		}
		key, value, _ := strings.Cut(strings.Join(l.words, " "), "=")
		section, name, isOption := strings.Cut(strings.TrimPrefix(key, "sqm."), ".")
		if byName[section] == nil {
			byName[section] = newSQM(l)
			queues = append(queues, byName[section])
		}
		if isOption {
			byName[section].set(name, value, l)
		}
	}
	return convert(queues)
}
