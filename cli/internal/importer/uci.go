package importer

import (
	"slices"
	"strings"
)

func startsSection(l line) bool {
	return l.is("config") && len(l.words) > 1 && strings.EqualFold(l.words[1], "queue")
}

// readUCI reads /etc/config/sqm.
func readUCI(lines []line) (Config, error) {
	var queues []*sqm
	for _, l := range lines[slices.IndexFunc(lines, func(l line) bool { return l.is("config") }):] {
		switch n := len(l.words); {
		case l.unclosed:
			return nil, l.whole()
		case l.is("config"):
			queues = append(queues, newSQM(l))
		case !l.is("option") && !l.is("list"):
			return nil, l.errorf("%.40q is neither config nor option", l.words[0])
		case n < 2 || n > 3:
			return nil, l.errorf("an option is a name and one value: put a value with spaces in quotes")
		default:
			queues[len(queues)-1].set(l.words[1], strings.Join(l.words[2:], ""), l)
		}
	}
	// sqm-scripts starts a section of any type, but only if it names an interface.
	return convert(slices.DeleteFunc(queues, func(q *sqm) bool { return !startsSection(q.start) && q.value("interface") == "" }))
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
