/** A `Route` of ../routes.ts. */
@unmanaged
export class Route {
  blocks: u32;
  groups: u32;
  taps: u32;
  fromChannels: u32;
  fromArea: u32;
  toChannels: u32;
  toArea: u32;
  fromValues: usize;
  toValues: usize;
  windows: usize;
  weights: usize;
}
