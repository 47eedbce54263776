// Package wire is the part of HTTP/1 that the daemon's socket speaks: on each
// connection, one POST of a known length and its answer. net/http would bring TLS
// and HTTP/2, which are a quarter of a router's build.
package wire

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/textproto"
	"strconv"
	"strings"
)

// Status is an answer's code and its words.
type Status string

// The statuses that the daemon gives.
const (
	OK          Status = "200 OK"
	BadRequest  Status = "400 Bad Request"
	NotFound    Status = "404 Not Found"
	Conflict    Status = "409 Conflict"
	Unavailable Status = "503 Service Unavailable"
)

// maxHead is the size of the largest first line and header together.
const maxHead = 4 << 10

// headerLeaving is set on the last answer of a daemon that is about to exit.
const headerLeaving = "Aqmctl-Leaving"

// Request is a POST.
type Request struct {
	Path string
	Body []byte
}

// Answer is what comes of one.
type Answer struct {
	Status Status
	// Leaving is set if the daemon is about to exit.
	Leaving bool
	Body    []byte
}

// Write sends the request as HTTP/1.0, so that no server answers in chunks.
func (r Request) Write(w io.Writer) error {
	_, err := fmt.Fprintf(w, "POST %s HTTP/1.0\r\nHost: aqmctl\r\nContent-Length: %d\r\n\r\n%s", r.Path, len(r.Body), r.Body)
	return err
}

// Write sends the answer. The connection is to be closed after it.
func (a Answer) Write(w io.Writer) error {
	leaving := ""
	if a.Leaving {
		leaving = headerLeaving + ": 1\r\n"
	}
	_, err := fmt.Fprintf(w, "HTTP/1.1 %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\nConnection: close\r\n%s\r\n%s",
		a.Status, len(a.Body), leaving, a.Body)
	return err
}

// ReadRequest refuses a body of more than limit bytes. It returns io.EOF if nothing came.
func ReadRequest(r io.Reader, limit int) (Request, error) {
	first, header, body, err := readHead(r)
	if err != nil {
		return Request{}, err
	}
	words := strings.Fields(first)
	if len(words) != 3 || words[0] != "POST" || !strings.HasPrefix(words[2], "HTTP/1.") {
		return Request{}, fmt.Errorf("%.40q is not a POST of HTTP/1", first)
	}
	length, err := strconv.ParseUint(header.Get("Content-Length"), 10, 31)
	switch {
	case err != nil || len(header["Content-Length"]) > 1 || header.Get("Transfer-Encoding") != "":
		return Request{}, errors.New("it needs one Content-Length, and no Transfer-Encoding")
	case int(length) > limit:
		return Request{}, fmt.Errorf("it is over the limit of %d bytes", limit)
	}
	request := Request{Path: words[1], Body: make([]byte, length)}
	if _, err = io.ReadFull(body, request.Body); errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return request, err
}

// ReadAnswer reads as much as the header says, or else to the connection's end.
func ReadAnswer(r io.Reader) (Answer, error) {
	first, header, body, err := readHead(r)
	if err != nil {
		return Answer{}, err
	}
	version, status, _ := strings.Cut(first, " ")
	if !strings.HasPrefix(version, "HTTP/1.") {
		return Answer{}, fmt.Errorf("%.40q is not an answer of HTTP/1", first)
	}
	length, unknown := strconv.ParseUint(header.Get("Content-Length"), 10, 63)
	if unknown == nil {
		body = io.LimitReader(body, int64(length))
	}
	answer := Answer{Status: Status(status), Leaving: header.Get(headerLeaving) != ""}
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
