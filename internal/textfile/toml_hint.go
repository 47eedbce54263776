package textfile

import (
	"fmt"
	"regexp"
	"strings"
	"sync"
	"unicode"
)

var (
	unquotedValue = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`^\s*([\w.-]+)\s*=\s*([\w%][\w%.,:/ -]*?)\s*(#.*)?$`)
	})
	unquotedHeader = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`^\s*\[\s*(\w+)\.([^"'\s]*[*?@:+][^"'\s]*)\s*\]\s*(#.*)?$`)
	})
)

// explainSyntax names the mend for the usual slips on a line that the parser
// refused, and otherwise passes on its complaint.
func explainSyntax(line string, err error) string {
	if m := unquotedValue().FindStringSubmatch(line); m != nil {
		return fmt.Sprintf("the value needs quotes: write %s = %q", m[1], m[2])
	}
	if m := unquotedHeader().FindStringSubmatch(line); m != nil {
		return fmt.Sprintf("the name needs quotes: write [%s.%q]", m[1], m[2])
	}
	if strings.ContainsAny(line, "“”‘’") {
		return `the line has curly quotes: use straight ones (")`
	}
	if strings.ContainsRune(line, '\u00a0') {
		return "the line has a no-break space: use a plain one"
	}
	return "not valid TOML: " + strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return unicode.ReplacementChar
	}, err.Error())
}
