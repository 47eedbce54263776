package packaging

import (
	"bytes"
	"encoding/json"
	"html/template"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"

	"aqmctl/testenv/browser"
)

// luci stands in for uhttpd, rpcd and LuCI, round what luci-app-aqmctl has installed on a
// router. A session is the name of its rights: read, write or none.
type luci struct {
	m       *machine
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

// startLuCI returns the link to the view, less the session.
func startLuCI(m *machine) (link string) {
	m.t.Helper()
	l := &luci{m: m}
	m.decode("cat /run/flash/usr/share/rpcd/acl.d/luci-app-aqmctl.json", &l.groups)
	m.decode("cat /run/flash/usr/share/luci/menu.d/luci-app-aqmctl.json", &l.menu)
	m.decode("cat /run/flash/tmp/rpcd/aqmctl", &l.methods)
	node := l.menu[luciPage]
	if _, known := l.groups[node.Depends.ACL[0]]; !known || node.Action.Type != "view" {
		m.t.Fatalf("the menu has %+v", node)
	}
	frame := template.Must(template.ParseFiles("testdata/openwrt/luci.html"))
	mux := http.NewServeMux()
	mux.Handle("GET /luci-static/", http.FileServer(http.Dir("/proc/"+m.pid+"/root/run/flash/www")))
	mux.HandleFunc("POST /ubus", l.ubus)
	mux.HandleFunc("GET /cgi-bin/luci/"+luciPage, func(w http.ResponseWriter, r *http.Request) {
		session := r.FormValue("session")
		_ = frame.Execute(w, map[string]any{"path": node.Action.Path, "session": session, "readonly": session != "write"})
	})
	server := httptest.NewServer(mux)
	m.t.Cleanup(server.Close)
	return server.URL + "/cgi-bin/luci/" + luciPage + "?session="
}

// plugin returns what it printed, whatever its exit status, as rpcd does.
func (l *luci) plugin(method string, in []byte) []byte {
	cmd := l.m.command(l.m.t.Context(), "router /usr/libexec/rpcd/aqmctl call "+method)
	cmd.Stdin = bytes.NewReader(in)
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
	if out := l.plugin(method, in); len(out) > ubusMost || json.Unmarshal(out, &answer) != nil {
		return []any{ubusNoData}
	}
	return []any{0, answer}
}

// changeRateInLuCI sets the upload to 1.5 Mbit/s. Then a user who may only read fails to change anything.
func changeRateInLuCI(m *machine, u browser.User) {
	link := startLuCI(m)
	u.Open(link + "write")
	u.Await("user.all('.state.good, .state.warn').length") // batch warns, as the machine's /sys cannot be written
	// Neither the theme's styles nor ours cross over.
	u.Await(`(({fontSize, letterSpacing, colorScheme}) => fontSize === '15px' && letterSpacing === 'normal' && colorScheme === 'dark')(getComputedStyle(user.all('main')[0]))`)
	u.Await("getComputedStyle(document.getElementById('outside')).fontSize === '40px' && !document.body.innerText.includes('SAVE & APPLY')")
	u.Presses("Settings")
	u.Types("Upload rate", "fast")
	u.Presses("Try these rates")
	u.IsRefused("Upload rate", "fast")
	u.Types("Upload rate", "1.5")
	u.Presses("Try these rates", "Keep")
	u.SeesNo("Keep these rates?")

	files := m.flash()
	u.Open(link + "read#settings")
	u.Sees("Read only")
	u.Await("user.labelled('Upload rate')?.matches(':disabled') && user.all('button').length === 0")
	wantRefused := func(method, call, request, want string) {
		const try = `ubus('aqmctl', %q, {call: %q, request: %q}).then(([, reply]) => reply.error ?? 'done', (error) => error.message)`
		if got := browser.Evaluate[string](u, try, method, call, request); !strings.Contains(got, want) {
			m.t.Errorf("%s by the method %s: %q, want %q", call, method, got, want)
		}
	}
	for call, request := range map[string]string{
		"set": `{"interface": "eth0", "patch": {"rate": "9mbit"}}`, "attach": `{"interface": "eth0", "given": {"rate": "9mbit"}}`,
		"detach": `{"all": true}`, "name": `{"name": "mine", "host": "192.0.2.2"}`,
	} {
		wantRefused("change", call, request, "Access denied")
		wantRefused("read", call, request, call+" makes a change, which the method read does not")
	}
	wantRefused("read", "page", "{}", `the page has no call "page"`)
	m.wantFlash(files)
	u.Open("about:blank")
}
