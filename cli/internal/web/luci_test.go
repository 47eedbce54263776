package web_test

import (
	"bytes"
	"encoding/json"
	"html/template"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
)

// luci stands in for uhttpd, rpcd and LuCI, round the files of luci-app-aqmctl. A session
// is the name of its rights: read, write or none.
type luci struct {
	t       *testing.T
	h       *home
	root    string
	methods map[string]map[string]string
	groups  map[string]struct {
		Read, Write struct{ Ubus map[string][]string }
	}
	menu map[string]struct {
		Action  struct{ Type, Path string }
		Depends struct{ ACL []string }
	}
}

const (
	luciPage = "admin/network/aqmctl"
	// Codes of ubus, and its largest message.
	ubusInvalid, ubusNoMethod, ubusNoData, ubusMost = 2, 3, 5, 1 << 20
)

func startLuCI(t *testing.T, h *home) (url string) {
	l := &luci{t: t, h: h, root: t.TempDir()}
	if out, err := exec.Command("../../../packaging/openwrt/luci-app-aqmctl/lay-out", l.root).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	must(t, json.Unmarshal(l.read("usr/share/rpcd/acl.d/luci-app-aqmctl.json"), &l.groups))
	must(t, json.Unmarshal(l.read("usr/share/luci/menu.d/luci-app-aqmctl.json"), &l.menu))
	must(t, json.Unmarshal(l.plugin(nil, "list"), &l.methods))
	node := l.menu[luciPage]
	if _, known := l.groups[node.Depends.ACL[0]]; !known || node.Action.Type != "view" {
		t.Fatalf("the menu has %+v", node)
	}
	frame := template.Must(template.ParseFiles("testdata/luci.html"))
	mux := http.NewServeMux()
	mux.Handle("GET /luci-static/", http.FileServer(http.Dir(filepath.Join(l.root, "www"))))
	mux.HandleFunc("POST /ubus", l.ubus)
	mux.HandleFunc("GET /cgi-bin/luci/"+luciPage, func(w http.ResponseWriter, r *http.Request) {
		session := r.FormValue("session")
		_ = frame.Execute(w, map[string]any{"path": node.Action.Path, "session": session, "readonly": session != "write"})
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL + "/cgi-bin/luci/" + luciPage + "?session="
}

func (l *luci) read(name string) []byte {
	data, err := os.ReadFile(filepath.Join(l.root, name))
	must(l.t, err)
	return data
}

// plugin returns what it printed, whatever its exit status, as rpcd does.
func (l *luci) plugin(in []byte, args ...string) []byte {
	cmd := l.h.router.Command(filepath.Join(l.root, "usr/libexec/rpcd/aqmctl"), args...)
	cmd.Env, cmd.Stdin = l.h.environment(), bytes.NewReader(in)
	out, _ := cmd.Output()
	return out
}

func (l *luci) ubus(w http.ResponseWriter, r *http.Request) {
	var (
		session, object, method string
		arguments               map[string]any
	)
	request := struct{ Params []any }{[]any{&session, &object, &method, &arguments}}
	reply := map[string]any{"error": "Access denied"}
	if json.NewDecoder(r.Body).Decode(&request) == nil && l.grants(session, object, method) {
		reply = map[string]any{"result": l.call(session, method, arguments)}
	}
	_ = json.NewEncoder(w).Encode(reply)
}

func (l *luci) grants(session, object, method string) bool {
	for _, group := range l.groups {
		if session != "none" && slices.Contains(group.Read.Ubus[object], method) || session == "write" && slices.Contains(group.Write.Ubus[object], method) {
			return object == "aqmctl"
		}
	}
	return false
}

func (l *luci) call(session, method string, arguments map[string]any) []any {
	declared, known := l.methods[method]
	if !known {
		return []any{ubusNoMethod}
	}
	for name, value := range arguments {
		_, listed := declared[name]
		if _, text := value.(string); !listed || !text {
			return []any{ubusInvalid}
		}
	}
	arguments["ubus_rpc_session"] = session
	in, _ := json.Marshal(arguments)
	var answer map[string]any
	if out := l.plugin(in, "call", method); len(out) > ubusMost || json.Unmarshal(out, &answer) != nil {
		return []any{ubusNoData}
	}
	return []any{0, answer}
}

func (v visit) luci() {
	url := startLuCI(v.t, v.h)
	v.open(url + "write")
	v.await("user.all('.state.good').length")
	v.sees("Big-TV")
	v.await(`(({fontSize, letterSpacing, colorScheme}) => fontSize === '15px' && letterSpacing === 'normal' && colorScheme === 'dark')(getComputedStyle(user.all('main')[0]))`)
	v.await("getComputedStyle(document.getElementById('outside')).fontSize === '40px' && !document.body.innerText.includes('SAVE & APPLY')")
	v.presses("Settings")
	v.types("Download rate", "fast")
	v.presses("Try these rates")
	v.isRefused("Download rate", "fast")
	v.types("Download rate", "5")
	v.presses("Try these rates", "Keep")
	v.seesNo("Keep these rates?")
	v.wants(v.down().Saved["ingress.rate"], "5mbit")
	v.pc.settlesAt(v.t, 4) // the TV has its cap

	v.open(url + "read#settings")
	v.sees("Read only")
	v.await("user.labelled('Download rate')?.matches(':disabled') && user.all('button').length === 0")
	const try = `ubus('aqmctl', %q, {call: %q, request: %q}).then(([, reply]) => reply.error ?? 'done', (error) => error.message)`
	for call, request := range map[string]string{
		"set": `{"interface": "wan", "patch": {"ingress.rate": "9mbit"}}`, "attach": `{"interface": "wan", "given": {"rate": "9mbit"}}`,
		"detach": `{"all": true}`, "name": `{"name": "mine", "host": "` + tvMAC + `"}`,
	} {
		v.wants(evaluate[string](v.user, try, "change", call, request), "Access denied")
		v.wants(evaluate[string](v.user, try, "read", call, request), call+" makes a change, which the method read does not")
	}
	v.wants(evaluate[string](v.user, try, "read", "page", "{}"), `the page has no call "page"`)
	v.wants(v.down().Params["rate"], "5mbit")
}
