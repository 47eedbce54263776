package textfile

import (
	"fmt"
	"strings"
	"testing"
)

func outline(n *Node) string {
	if text, err := n.Scalar(); err == nil {
		return fmt.Sprintf("%s@%d=%s", n.Key(), n.Line, text)
	}
	var parts []string
	for _, child := range n.Children {
		parts = append(parts, outline(child))
	}
	return fmt.Sprintf("%s@%d(%s)", n.Key(), n.Line, strings.Join(parts, " "))
}

func TestParseKeepsOrderAndLines(t *testing.T) {
	root, err := ParseTOML("f", []byte(`Big_Number = 1_000
[[Flows]]
a.b = " x "
[[flows]]
[flows.web]
list = [true,
  {c = 0x10}]
[[Flows]]
`))
	if err != nil {
		t.Fatal(err)
	}
	fields, err := root.Fields("big-number", "flows")
	if err != nil {
		t.Fatal(err)
	}
	const want = "big-number@1=1000 flows@2(flows@2(a@3(b@3=x)) flows@4(web@5(list@6(list@6=true list@7(c@7=16)))) flows@8())"
	if got := outline(fields["big-number"]) + " " + outline(fields["flows"]); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestMistakesGetTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"\nrate = 1\nrate = 2":           `f:3: "rate" is already given on line 2`,
		"rate = 1\nRATE = 2":             `f:2: "RATE" is already given on line 1`,
		"[rate]\n[rate]":                 "f:2: ",
		"rate = []\n[[rate]]":            "f:2: ",
		"rate = 1\n[rate.x]":             "f:2: ",
		"\nraet = 1":                     "f:2: unknown key \"raet\": did you mean rate?",
		"\nrate = 18mbit # up\n\n":       `f:2: the value needs quotes: write rate = "18mbit"`,
		"\n[interface.ppp*]\n\n":         `f:2: the name needs quotes: write [interface."ppp*"]`,
		"\nrate = “1”\n\n":               "f:2: the line has curly quotes",
		"\nrate = \"1\n\n":               "f:2: not valid TOML",
		"\nrate =\n\n":                   "f:2: not valid TOML",
		strings.Repeat("a.", 99) + "a=1": "f:1: the key has more than",
		"a=" + strings.Repeat("[", 1e6):  "f:1: ",
	} {
		root, err := ParseTOML("f", []byte(text))
		if err == nil {
			_, err = root.Fields("rate")
		}
		if err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %s", text, err, want)
		}
	}
}
