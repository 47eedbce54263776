package web_test

import (
	"os"
	"testing"
	"time"

	"aqmctl/cli/command"
	"aqmctl/cli/full"
)

// asAqmctl, in the environment, makes this program the real command, and so a real daemon.
const asAqmctl = "AQMCTL_TEST_BE_THE_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(asAqmctl) != "" {
		os.Exit(command.Main(full.Parts()))
	}
	m.Run()
}

// patience is far more than any one step should take, for a busy machine's sake.
const patience = 75 * time.Second

func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("not within %s: %s", patience, what)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
