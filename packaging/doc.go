// Package packaging has no code. It holds what scripts/package ships, and the
// tests that install it and run the manual's commands on a throw-away machine.
package packaging
