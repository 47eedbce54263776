package importer

import (
	"regexp"
	"strings"
)

// variables are those of a shell script. Only $NAME and ${NAME} are worked out.
// Anything else stays as it is written, and is refused where it matters.
type variables map[string]string

var (
	assignment = regexp.MustCompile(`(?s)^([A-Za-z_]\w*)=(.*)$`)
	reference  = regexp.MustCompile(`\$\w+|\$\{\w+\}`)
	// redirection and separator end a command's arguments.
	redirection = regexp.MustCompile(`^[\d&]?[<>]`)
	separator   = regexp.MustCompile(`;|&&|\|\|?`)
)

// maxValue keeps variables that double each other from filling the memory.
const maxValue = 1 << 10

func (v variables) expand(word string) string {
	room := maxValue
	return reference.ReplaceAllStringFunc(word, func(name string) string {
		value, known := v[strings.Trim(name, "${}")]
		if room -= len(value); !known || room < 0 {
			return name
		}
		return value
	})
}

// assign takes in a line of nothing but assignments, and reports whether it was one.
func (v variables) assign(l line) bool {
	words := l.words
	if l.is("export") || l.is("readonly") || l.is("local") {
		words = words[1:]
	}
	for _, word := range words {
		if !assignment.MatchString(word) {
			return false
		}
	}
	for _, word := range words {
		name, value, _ := strings.Cut(strings.TrimSuffix(word, ";"), "=")
		v[name] = v.expand(value)
	}
	return len(words) > 0
}

// commands parts a line into its commands, with their variables filled in.
func (v variables) commands(l line) (commands []line) {
	for _, text := range separator.Split(v.expand(strings.Join(l.words, " ")), -1) {
		l.words = nil
		for word := range strings.FieldsSeq(text) {
			if redirection.MatchString(word) {
				break
			}
			l.words = append(l.words, word)
		}
		commands = append(commands, l)
	}
	return commands
}
