package packaging

import (
	"fmt"
	"strings"
	"testing"

	"aqmctl/internal/testkit"
)

// TestCompletion types at each real shell, which finds the installed script as
// it would for a user. Only bash is told where, as that takes another package.
func TestCompletion(t *testing.T) {
	t.Parallel()
	testkit.NeedProgram(t, "tmux", "zsh", "fish")
	m := newMachine(t, "")
	// Without the last folder, fish would set about reading every man page.
	m.run(installQuickly + "; ip link add wan7 type ifb; touch /run/my.toml; mkdir -p ~/.local/share/fish/generated_completions")
	for shell, setup := range map[string]string{
		"bash --norc": "source /usr/share/bash-completion/completions/aqmctl",
		"zsh -f":      "autoload compinit; compinit -D",
		"fish":        "set fish_autosuggestion_enabled 0",
	} {
		t.Log(shell)
		tmux := "tmux -L " + strings.Fields(shell)[0]
		m.run("rm -f /run/ready; " + tmux + " new-session -d -x 200 -c /run " + shell)
		m.await(tmux + " capture-pane -p | grep '[#>]'")
		m.run(tmux + fmt.Sprintf(" send-keys '%s; touch /run/ready' Enter", setup))
		m.await("test -e /run/ready")

		// The @ is typed after the tab, and shows whether a space was added.
		for typed, want := range map[string]string{
			"att":                                "attach @",
			"attach wa":                          "attach wan7 @",
			"attach wan7 --ingress-r":            "attach wan7 --ingress-rate @",
			"attach wan7 --algo wd":              "attach wan7 --algo wdse @",
			"attach wan7 --fair=ho":              "attach wan7 --fair=host @",
			"set wan7 fast":                      "set wan7 fast-lane=@",
			"set wan7 ingr":                      "set wan7 ingress.@",
			"set wan7 algo=wdse ingress.win":     "set wan7 algo=wdse ingress.window=@",
			"set wan7 link=pppoe-ptm,ether-v":    "set wan7 link=pppoe-ptm,ether-vlan @",
			"bench run bulk --algo pi,wdse:wind": "bench run bulk --algo pi,wdse:window=@",
			"check-config my.t":                  "check-config my.toml @",
			"serve --config=my.t":                "serve --config=my.toml @",
		} {
			m.run(tmux + fmt.Sprintf(" send-keys C-u 'aqmctl %s' Tab @", typed))
			m.await(fmt.Sprintf(`screen=$(%s capture-pane -p); echo "$screen"; [[ $screen == *'aqmctl %s'* ]]`, tmux, want))
		}
	}
}
