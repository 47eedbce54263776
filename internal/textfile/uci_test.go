package textfile

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestUCIPartsWordsAsUciDoes(t *testing.T) {
	for written, want := range map[string]string{
		`'a b'`: "a b", `"a \" b"`: `a " b`, `'it'\''s'`: "it's", `a\ b`: "a b", `'a\b'`: `a\b`, `a'#'b # c`: "a#b", `a#b`: "a",
		"'a\nb'": "a\nb", "\\\n a": "a", "a; option other b": "a", "a; option v b": "b", "a; list v b": "a b", "a; option v ''": "a",
	} {
		u, err := ParseUCI("f", []byte("package p\nconfig t\n\toption v "+written+"\nconfig last"))
		if err != nil || u.Sections[0].Value("v") != want || u.Sections[1].Line != 4+strings.Count(written, "\n") {
			t.Errorf("%q: %+v, %v", written, u, err)
		}
	}
}

func TestAnEditOfUCIHoldsAnyValueInAnyLayout(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var text strings.Builder
		for _, statement := range []string{"config t one", "option a 1", "list b 2", "list b 3", "config t two", "option a 4", "config t three", "option a 5"} {
			text.WriteString(statement + rapid.SampledFrom([]string{"\n", "\n\t", "; ", " # it's; so\n", "\n\n"}).Draw(t, "gap"))
		}
		u, _ := ParseUCI("f", []byte(text.String()))
		edit, want := u.Edit(), map[string]string{}
		for _, name := range []string{"a", "b", "c"} {
			want[name] = rapid.StringOf(rapid.RuneFrom([]rune("x '\"\\#;\n"))).Draw(t, name)
			edit.Set(u.Sections[0], name, want[name])
		}
		edit.Remove(u.Sections[1])
		got, err := ParseUCI("f", edit.Text())
		if err != nil || len(got.Sections) != 2 || got.Sections[1].Value("a") != "5" {
			t.Fatalf("%v:\n%s", err, edit.Text())
		}
		for name, value := range want {
			if got.Sections[0].Value(name) != value {
				t.Fatalf("%s is not %q:\n%s", name, value, edit.Text())
			}
		}
	})
}
