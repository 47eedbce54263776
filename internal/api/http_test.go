package api

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// long is past what net/http sends in one piece.
var long = bytes.Repeat([]byte("0123456789"), 3000)

// Released daemons serve with net/http, and released commands ask with it.

func TestNetHTTPAnswers(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.Header().Set(headerLeaving, "1")
		w.WriteHeader(http.StatusConflict)
		_, _ = w.Write(append([]byte(r.Method+r.URL.Path), body...))
	}))
	defer server.Close()
	for _, body := range [][]byte{nil, long} {
		conn, err := net.Dial("tcp", server.Listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		_ = HTTPRequest{"/v1/set", body}.Write(conn)
		got, err := ReadAnswer(conn)
		if err != nil || got.Status != HTTPConflict || !got.Leaving || string(got.Body) != "POST/v1/set"+string(body) {
			t.Errorf("%s, leaving %v, %d bytes for %d: %v", got.Status, got.Leaving, len(got.Body), len(body), err)
		}
	}
}

func TestNetHTTPAsks(t *testing.T) {
	near, far := net.Pipe()
	go func() {
		defer far.Close()
		if r, err := ReadRequest(far, len(long)); err == nil {
			_ = HTTPAnswer{Status: HTTPOK, Leaving: true, Body: append([]byte(r.Path), r.Body...)}.Write(far)
		}
	}()
	client := http.Client{Transport: &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return near, nil }}}
	answer, err := client.Post("http://aqmctl/v1/set", "", bytes.NewReader(long))
	if err != nil {
		t.Fatal(err)
	}
	defer answer.Body.Close()
	body, err := io.ReadAll(answer.Body)
	if err != nil || answer.StatusCode != http.StatusOK || answer.Header.Get(headerLeaving) == "" || string(body) != "/v1/set"+string(long) {
		t.Errorf("%s, %v, %d bytes: %v", answer.Status, answer.Header, len(body), err)
	}
}

func TestWrongRequestsAreRefused(t *testing.T) {
	const post = "POST / HTTP/1.1\r\n"
	for text, want := range map[string]string{
		"GET / HTTP/1.1\r\n\r\n":            "not a POST",
		"attach eth0\n\n":                   "not a POST",
		post + "\r\n":                       "Content-Length",
		post + "Content-Length: -1\r\n\r\n": "Content-Length",
		post + "Content-Length: 1\r\nContent-Length: 2\r\n\r\nab":          "Content-Length",
		post + "Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\nab": "Transfer-Encoding",
		post + "Content-Length: 11\r\n\r\n":                                "limit of 10",
		post + "X: " + string(long):                                        "header is over",
	} {
		if _, err := ReadRequest(strings.NewReader(text), 10); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: %v, want %s", text, err, want)
		}
	}
}

func TestWhatIsCutShortIsAnError(t *testing.T) {
	var request, answer strings.Builder
	_, _ = HTTPRequest{"/", []byte("{}")}.Write(&request), HTTPAnswer{Status: HTTPOK, Body: []byte("{}")}.Write(&answer)
	for n := range request.Len() {
		if _, err := ReadRequest(strings.NewReader(request.String()[:n]), 10); err == nil {
			t.Errorf("took %q", request.String()[:n])
		}
	}
	for n := range answer.Len() {
		if _, err := ReadAnswer(strings.NewReader(answer.String()[:n])); err == nil {
			t.Errorf("took %q", answer.String()[:n])
		}
	}
}
