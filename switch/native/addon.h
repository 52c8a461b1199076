/*
 * The system calls that Node lacks. addon.ts documents each function.
 *
 * A failed system call returns minus its errno. An argument of the wrong type, or an offset or
 * length outside its buffer, throws before anything is done.
 */
#pragma once
#define _GNU_SOURCE
#define NAPI_VERSION 8
#include <errno.h>
#include <net/if.h>
#include <node_api.h>
#include <stdbool.h>
#include <stdint.h>

enum { MAX_ARGUMENTS = 7 };

/* One call from JavaScript. Its arguments are taken in order; check `rejected` after the last. */
typedef struct {
  napi_env env;
  napi_value arguments[MAX_ARGUMENTS];
  size_t taken;
  bool rejected;
} Call;

typedef struct {
  uint8_t *data;
  size_t length;
} Bytes;

Call begin_call(napi_env env, napi_callback_info info);
/* Throws, unless the call is rejected already. Returns NULL, for the caller to return. */
napi_value reject(Call *call, const char *reason);
int take_integer(Call *call);
bool take_boolean(Call *call);
Bytes take_array(Call *call, napi_typedarray_type type);
void take_interface_name(Call *call, char name[IFNAMSIZ]);
napi_value take_function(Call *call);
napi_value take_tagged(Call *call, const napi_type_tag *tag);

/* The result of a system call: itself, or minus errno when it is negative. */
napi_value outcome(napi_env env, long result);
/* Closes a descriptor whose setting up failed, and returns that failure's outcome. */
napi_value abandon(napi_env env, int fd);

/* Runs a slow system call on another thread, with a copy of `request`. Promises its outcome. */
napi_value run_in_background(Call *call, long (*run)(void *request), const void *request,
                             size_t bytes);

static inline bool contains(Bytes bytes, size_t offset, size_t length) {
  return offset <= bytes.length && length <= bytes.length - offset;
}

#define FUNCTIONS(X)                          \
  X(watch_descriptor, "watch")                \
  X(set_watching, "setWatching")              \
  X(unwatch, "unwatch")                       \
  X(open_packet_socket, "openPacketSocket")   \
  X(create_ring, "createRing")                \
  X(map_ring, "mapRing")                      \
  X(unmap_ring, "unmapRing")                  \
  X(bind_packet_socket, "bindPacketSocket")   \
  X(see_outgoing, "seeOutgoing")              \
  X(attach_classic, "attachClassicFilter")    \
  X(take_ring_drops, "takeRingDrops")         \
  X(take_error, "takeError")                  \
  X(close_in_background, "closeInBackground") \
  X(read_into, "read")                        \
  X(send_frames, "sendFrames")                \
  X(send_through_ring, "sendThroughRing")     \
  X(open_netlink, "openNetlink")              \
  X(link_speed, "linkSpeed")                  \
  X(chains_frames, "chainsFrames")            \
  X(has_ipv4_address, "hasIpv4Address")       \
  X(create_map, "createMap")                  \
  X(set_element, "setElement")                \
  X(load_program, "loadProgram")              \
  X(attach_filter, "attachFilter")            \
  X(detach_filter, "detachFilter")            \
  X(attach_ingress, "attachIngress")          \
  X(count_programs, "countOtherPrograms")     \
  X(open_tap, "openTap")                      \
  X(swap_tap_offloads, "swapTapOffloads")     \
  X(swap_tap_header, "swapTapHeaderBytes")    \
  X(is_tap_here, "isTapHere")                 \
  X(is_tap_attached, "isTapAttached")

#define DECLARE(function, name) napi_value function(napi_env env, napi_callback_info info);
FUNCTIONS(DECLARE)
