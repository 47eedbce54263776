package api

import "time"

// The daemon's endpoints. Each takes a POST of its request.
const (
	PathHello  = "/v1/hello"
	PathStatus = "/v1/status"
	PathAttach = "/v1/attach"
	PathSet    = "/v1/set"
	PathDetach = "/v1/detach"
	PathName   = "/v1/name"
	PathForget = "/v1/forget"
	PathReload = "/v1/reload"
	PathYield  = "/v1/yield"
)

// MaxRequest is the size of the largest request body, in bytes.
const MaxRequest = 64 << 10

// Hello describes a daemon that answers.
type Hello struct {
	// Autostarted is set when a command started the daemon, rather than serve.
	Autostarted bool `json:"autostarted"`
}

// StatusRequest asks about one interface, or with no name about all.
type StatusRequest struct {
	Interface string `json:"interface,omitempty"`
}

// AttachRequest states all the settings of an interface.
type AttachRequest struct {
	Interface string            `json:"interface"`
	Given     map[string]string `json:"given"`
	// Source is FromCommand when empty.
	Source Source            `json:"source,omitempty"`
	Labels map[string]string `json:"labels,omitempty"`
	// For, if positive, is how long until the request is undone.
	For     time.Duration `json:"for_ns,omitempty"`
	Replace bool          `json:"replace,omitempty"`
	DryRun  bool          `json:"dry_run,omitempty"`
	// Save makes the settings outlast a reconnect and a reboot. It does not go with For.
	Save bool `json:"save,omitempty"`
}

// SetRequest changes some settings of an attached interface.
type SetRequest struct {
	Interface string            `json:"interface"`
	Patch     map[string]string `json:"patch"`
	Replace   bool              `json:"replace,omitempty"`
	DryRun    bool              `json:"dry_run,omitempty"`
	// For, if positive, is how long until the patch is undone, unless its keys are
	// set again without For. Attachment.Until says when that is.
	For time.Duration `json:"for_ns,omitempty"`
	// Save makes the patch outlast a reconnect and a reboot. It does not go with For.
	Save bool `json:"save,omitempty"`
}

// DetachRequest puts back one interface, those with certain labels, or all.
type DetachRequest struct {
	Interface string            `json:"interface,omitempty"`
	Labels    map[string]string `json:"labels,omitempty"`
	// OnlyGone narrows Labels to what is left of devices that have been deleted.
	OnlyGone bool `json:"only_gone,omitempty"`
	All      bool `json:"all,omitempty"`
	// KeepPods narrows All to what the CNI plugin did not attach.
	KeepPods bool `json:"keep_pods,omitempty"`
	DryRun   bool `json:"dry_run,omitempty"`
	// Save keeps the interfaces detached after a reconnect and a reboot.
	Save bool `json:"save,omitempty"`
}

// ForgetRequest drops what is saved for one interface, or all that is saved.
type ForgetRequest struct {
	Interface string `json:"interface,omitempty"`
	All       bool   `json:"all,omitempty"`
}

// NameRequest gives a host a name in place of any that it has. It is always saved.
type NameRequest struct {
	// Name is empty to forget the host's name.
	Name string `json:"name"`
	// Host is a MAC or an address.
	Host string `json:"host"`
}

// Result is the status of what a request touched, as it left it.
type Result struct {
	Status
	Changed bool `json:"changed"`
	DryRun  bool `json:"dry_run,omitempty"`
	// Detached names the interfaces that were put back.
	Detached []string `json:"detached,omitempty"`
	// Notes tell a person what else was done.
	Notes []string `json:"notes,omitempty"`
	// Failures are the parts that could not be done, of a request that covers
	// many interfaces.
	Failures []string `json:"failures,omitempty"`
}

// Error is a request's failure as it crosses the socket.
type Error struct {
	Message string `json:"error"`
	// Invalid is set when the request was wrong, rather than the system.
	Invalid bool `json:"invalid,omitempty"`
	// Key is the setting at fault, if it is one.
	Key string `json:"key,omitempty"`
}

func (e *Error) Error() string { return e.Message }
