package api

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/textproto"
	"strconv"
	"strings"
)

// This is the part of HTTP/1 that the daemon's socket speaks: on each connection, one
// POST of a known length and its answer. net/http would bring TLS and HTTP/2, which
// are a quarter of a router's build.

// HTTPStatus is an answer's code and its words.
type HTTPStatus string

// The statuses that the daemon gives.
const (
	HTTPOK          HTTPStatus = "200 OK"
	HTTPBadRequest  HTTPStatus = "400 Bad Request"
	HTTPNotFound    HTTPStatus = "404 Not Found"
	HTTPConflict    HTTPStatus = "409 Conflict"
	HTTPUnavailable HTTPStatus = "503 Service Unavailable"
)

// maxHead is the size of the largest first line and header together.
const maxHead = 4 << 10

// headerLeaving is set on the last answer of a daemon that is about to exit.
const headerLeaving = "Aqmctl-Leaving"

// HTTPRequest is a POST.
type HTTPRequest struct {
	Path string
	Body []byte
}

// HTTPAnswer is what comes of one.
type HTTPAnswer struct {
	Status HTTPStatus
	// Leaving is set if the daemon is about to exit.
	Leaving bool
	Body    []byte
}

// Write sends the request as HTTP/1.0, so that no server answers in chunks.
func (r HTTPRequest) Write(w io.Writer) error {
	_, err := fmt.Fprintf(w, "POST %s HTTP/1.0\r\nHost: aqmctl\r\nContent-Length: %d\r\n\r\n%s", r.Path, len(r.Body), r.Body)
	return err
}

// Write sends the answer. The connection is to be closed after it.
func (a HTTPAnswer) Write(w io.Writer) error {
	leaving := ""
	if a.Leaving {
		leaving = headerLeaving + ": 1\r\n"
	}
	_, err := fmt.Fprintf(w, "HTTP/1.1 %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\nConnection: close\r\n%s\r\n%s",
		a.Status, len(a.Body), leaving, a.Body)
	return err
}

// ReadRequest refuses a body of more than limit bytes. It returns io.EOF if nothing came.
func ReadRequest(r io.Reader, limit int) (HTTPRequest, error) {
	first, header, body, err := readHead(r)
	if err != nil {
		return HTTPRequest{}, err
	}
	words := strings.Fields(first)
	if len(words) != 3 || words[0] != "POST" || !strings.HasPrefix(words[2], "HTTP/1.") {
		return HTTPRequest{}, fmt.Errorf("%.40q is not a POST of HTTP/1", first)
	}
	length, err := strconv.ParseUint(header.Get("Content-Length"), 10, 31)
	switch {
	case err != nil || len(header["Content-Length"]) > 1 || header.Get("Transfer-Encoding") != "":
		return HTTPRequest{}, errors.New("it needs one Content-Length, and no Transfer-Encoding")
	case int(length) > limit:
		return HTTPRequest{}, fmt.Errorf("it is over the limit of %d bytes", limit)
	}
	request := HTTPRequest{Path: words[1], Body: make([]byte, length)}
	if _, err = io.ReadFull(body, request.Body); errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return request, err
}

// ReadAnswer reads as much as the header says, or else to the connection's end.
func ReadAnswer(r io.Reader) (HTTPAnswer, error) {
	first, header, body, err := readHead(r)
	if err != nil {
		return HTTPAnswer{}, err
	}
	version, status, _ := strings.Cut(first, " ")
	if !strings.HasPrefix(version, "HTTP/1.") {
		return HTTPAnswer{}, fmt.Errorf("%.40q is not an answer of HTTP/1", first)
	}
	length, unknown := strconv.ParseUint(header.Get("Content-Length"), 10, 63)
	if unknown == nil {
		body = io.LimitReader(body, int64(length))
	}
	answer := HTTPAnswer{Status: HTTPStatus(status), Leaving: header.Get(headerLeaving) != ""}
	if answer.Body, err = io.ReadAll(body); err == nil && unknown == nil && uint64(len(answer.Body)) < length {
		err = io.ErrUnexpectedEOF
	}
	return answer, err
}

func readHead(r io.Reader) (first string, header textproto.MIMEHeader, body io.Reader, err error) {
	limited := &io.LimitedReader{R: r, N: maxHead}
	text := textproto.NewReader(bufio.NewReader(limited))
	if first, err = text.ReadLine(); err != nil {
		return "", nil, nil, err
	}
	switch header, err = text.ReadMIMEHeader(); {
	case err != nil && limited.N == 0:
		err = fmt.Errorf("its header is over %d bytes", maxHead)
	case errors.Is(err, io.EOF):
		err = io.ErrUnexpectedEOF
	}
	return first, header, io.MultiReader(text.R, r), err
}
