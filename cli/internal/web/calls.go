package web

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"

	"golang.org/x/sync/semaphore"

	"aqmctl/internal/api"
)

const callPrefix = "/api/"

// calls passes POST /api/NAME to the daemon.
func calls(daemon api.Relay) http.Handler {
	turns := semaphore.NewWeighted(maxCalls)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		path, _, err := api.PageCall(strings.TrimPrefix(r.URL.Path, callPrefix))
		if err != nil {
			refuse(w, http.StatusNotFound, err)
			return
		}
		if r.Method != http.MethodPost {
			w.Header().Set("Allow", http.MethodPost)
			refuse(w, http.StatusMethodNotAllowed, api.Invalidf("a call is a POST"))
			return
		}
		request, err := io.ReadAll(http.MaxBytesReader(w, r.Body, api.MaxRequest))
		if err != nil {
			refuse(w, http.StatusRequestEntityTooLarge, api.Invalidf("the request is cut short, or over the limit of %d bytes", api.MaxRequest))
			return
		}
		ctx, cancel := context.WithTimeout(r.Context(), api.RequestTimeout)
		defer cancel()
		if turns.Acquire(ctx, 1) != nil {
			refuse(w, http.StatusServiceUnavailable, api.ErrHung)
			return
		}
		answer, err := daemon.Relay(ctx, path, request)
		turns.Release(1)
		switch {
		case err == nil:
			reply(w, http.StatusOK, answer)
		case api.Unanswered(err):
			refuse(w, http.StatusServiceUnavailable, err)
		default:
			refuse(w, http.StatusConflict, err)
		}
	})
}

func refuse(w http.ResponseWriter, status int, err error) {
	body, _ := json.Marshal(api.Refusal(err)) // strings and a switch
	reply(w, status, body)
}

func reply(w http.ResponseWriter, status int, body []byte) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = w.Write(body) // to somebody who may have left
}
