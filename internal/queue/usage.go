package queue

import "time"

// A UsageMeter counts the bytes that a queue lets in for each local host, from the
// time that it is made. It is for one goroutine, and counts no more once the queue is closed.
type UsageMeter interface {
	// Look reads the table of flows, and says how soon that must be done again if no
	// flow is to come and go unseen.
	Look() (again time.Duration)
	// Take returns what the looks have counted since it was last called.
	Take() []Usage
}

// Usage is a host's bytes, with their link headers. The zero Host has those that are known of none.
type Usage struct {
	Host  Host
	Bytes uint64
}
