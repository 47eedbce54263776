package console

import (
	"regexp"
	"strings"
)

// PlainWord matches what a shell takes as it is.
var PlainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

func ShellQuote(word string) string {
	if PlainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
