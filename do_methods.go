//go:build go1.27

package tenure

import "context"

// Hold is the function [Hold] as a method. It needs Go 1.27.
func (f *Frame) Hold[A any, E error](ctx context.Context, r Resource[A, E]) (A, error) {
	return Hold(ctx, f, r)
}

// HoldTyped is the function [HoldTyped] as a method. It needs Go 1.27.
func (f *TypedFrame[E]) HoldTyped[A any](ctx context.Context, r Resource[A, E]) (A, error) {
	return HoldTyped(ctx, f, r)
}
