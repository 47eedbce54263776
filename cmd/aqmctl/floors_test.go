package main

import (
	"strings"
	"testing"
)

// floors are those of docs/dev/architecture.md. The root's name is empty.
var floors = map[string]int{"control": 0, "internal": 1, "loader": 2, "userspace": 3, "testenv": 3, "cli": 4, "": 5, "cmd": 5, "packaging": 5}

func topFolder(importPath string) (folder string, ours bool) {
	parts := strings.Split(importPath+"/", "/")
	return parts[1], parts[0] == "aqmctl"
}

func TestImportsGoDown(t *testing.T) {
	rooms := 0
	for importPath, listed := range loadModule(t) {
		folder, ours := topFolder(importPath)
		if !ours {
			continue
		}
		floor, known := floors[folder]
		if !known {
			t.Errorf("%s is on no floor", importPath)
		}
		if folder == "internal" {
			rooms++
		}
		for _, imported := range listed.Imports {
			// The lab measures the daemon, which knows nothing of the lab.
			if other, ours := topFolder(imported); ours && (floors[other] > floor || folder == "userspace" && other == "testenv") {
				t.Errorf("%s imports %s, which lies above it", importPath, imported)
			}
		}
	}
	if rooms == 0 || rooms > 10 {
		t.Errorf("internal has %d packages, and should have at most 10: a helper with one user moves in with it", rooms)
	}
}
