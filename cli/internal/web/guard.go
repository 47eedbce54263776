package web

import (
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"aqmctl/internal/api"
)

// policy lets the page load only its own files, turn no text into markup, and lie in no frame.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// guard gives the files to anybody, as they hold no data, and the calls to whoever has
// the secret. name is the host that the server was told to listen on.
func guard(name string, secret *secret, files, calls http.Handler) http.Handler {
	sameSite := http.NewCrossOriginProtection()
	// Each has its own pace, so that strangers cannot use up the owner's.
	owner, strangers := newPace(), newPace()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", policy)
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "no-referrer")

		offered, bearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
		known, pace := bearer && secret.matches(offered), strangers
		if known {
			pace = owner
		}
		switch {
		case pace.Wait(r.Context()) != nil:
		case !ownHost(r.Host, name):
			refuse(w, http.StatusMisdirectedRequest, &api.Error{Message: "open the page by this machine's address, or by the name that it was told to listen on"})
		case !strings.HasPrefix(r.URL.Path, callPrefix):
			files.ServeHTTP(w, r)
		case sameSite.Check(r) != nil:
			refuse(w, http.StatusForbidden, &api.Error{Message: "another site may not use the page"})
		case !known:
			header.Set("WWW-Authenticate", "Bearer")
			refuse(w, http.StatusUnauthorized, &api.Error{Message: "this needs the link that aqmctl web prints"})
		default:
			calls.ServeHTTP(w, r)
		}
	})
}

// ownHost refuses a name that somebody else could point at this machine, which would
// make the page part of their site.
func ownHost(header, name string) bool {
	host := (&url.URL{Host: header}).Hostname()
	if _, err := netip.ParseAddr(host); err == nil {
		return true
	}
	return host != "" && (strings.EqualFold(host, "localhost") || strings.EqualFold(host, name))
}
