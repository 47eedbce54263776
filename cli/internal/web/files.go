package web

import (
	"embed"
	"io/fs"
	"net/http"
)

//go:embed static
var static embed.FS

// files are sent anew each time, so that an upgrade never mixes old ones with new.
func files() http.Handler {
	folder, _ := fs.Sub(static, "static") // fails only for a malformed name
	serve := http.FileServerFS(folder)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-cache")
		serve.ServeHTTP(w, r)
	})
}
