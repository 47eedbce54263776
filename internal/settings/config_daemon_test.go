package settings

import (
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestTheDaemonsKeysAndNames(t *testing.T) {
	got, err := load(t, `
[daemon]
Web = "192.168.1.1:9755"
history = "LINKS"
history_dir = "/srv/aqmctl"
[names]
TV = "02-00-00-00-00-3A"
"nas.lan" = " FD00:0::1 "
`)
	want := &Config{Version: 1, Web: "192.168.1.1:9755", History: HistoryLinks, HistoryDir: "/srv/aqmctl",
		Names: HostNames{"TV": "02:00:00:00:00:3a", "nas.lan": "fd00::1"}, Interfaces: []Interface{}}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
	if got, err := load(t, "[daemon]\nweb = false\nhistory = false"); err != nil || got.Web != "" || got.History != HistoryOff {
		t.Error(got, err)
	}
	for text, part := range map[string]string{
		"[daemon]\nweb = 9755":                      ":2: web: \"9755\" is not an address and port",
		"[daemon]\nhistory = 'hosts'":               ":2: history: \"hosts\" is not on, off or links",
		"[daemon]\nhistory-dir = 'srv'":             ":2: history-dir: \"srv\" is not a full path",
		"[names]\ntv = '10.0.0.0/8'":                ":2: tv: \"10.0.0.0/8\" is neither a MAC",
		"[names]\n'my tv' = '10.0.0.1'":             ":2: \"my tv\" cannot be a host's name",
		"[names]\n'10.0.0.1' = 'tv'":                ":2: \"10.0.0.1\" could be taken for an address",
		"[names]\nnas.lan = '10.0.0.1'":             `:2: a name with a dot needs quotes: write "nas.lan"`,
		"[names]\ntv = '10.0.0.1'\nTV = '10.0.0.2'": ":3: the name \"TV\" is already given on line 2",
	} {
		if _, err := load(t, text); !errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), part) {
			t.Errorf("%q: %v", text, err)
		}
	}
}
