// Package wait is sleep that a context can cut short.
package wait

import (
	"context"
	"time"
)

// For returns after d, or sooner with the context's error.
func For(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
	return ctx.Err()
}
