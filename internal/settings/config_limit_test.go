package settings

import (
	"fmt"
	"strings"
	"testing"
)

// Each section reads the defaults again, so a long one would cost its length thousands of times.
func TestALongValueIsRefusedBeforeAnySectionInheritsIt(t *testing.T) {
	zeros := strings.Repeat("0", 80_000)
	for key, value := range map[string]string{
		"rate": zeros + "5mbit", "ingress.rate": "5." + zeros + "mbit", "target": zeros + "5ms", "overhead": zeros + "4",
		"link": strings.Repeat("ethernet,", 9000) + "docsis", "algo": zeros,
	} {
		var text strings.Builder
		fmt.Fprintf(&text, "[defaults]\n%s = %q\n", key, value)
		for i := range 2 {
			fmt.Fprintf(&text, "[interface.eth%d]\nrate = \"5mbit\"\n", i)
		}
		_, err := parseConfig("x.toml", []byte(text.String()))
		if said := fmt.Sprint(err); !strings.Contains(said, "limit of 128") || !strings.Contains(said, ":2") || len(said) > 200 {
			t.Errorf("%s: %.300s", key, said)
		}
	}
}
