/* TAP devices, with a virtio-net header on every frame. */
#include "addon.h"

#include <fcntl.h>
#include <linux/if_tun.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

/* Failure is no fault: a user may be given a TAP without the right to configure it. */
static void try_to_bring_up(struct ifreq request) {
  int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  if (fd < 0) return;
  if (ioctl(fd, SIOCGIFFLAGS, &request) == 0) {
    request.ifr_flags |= IFF_UP;
    ioctl(fd, SIOCSIFFLAGS, &request);
  }
  close(fd);
}

napi_value open_tap(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  struct ifreq request = {.ifr_flags = IFF_TAP | IFF_NO_PI | IFF_VNET_HDR};
  take_interface_name(&call, request.ifr_name);
  int header_bytes = take_integer(&call);
  if (call.refused) return NULL;

  int fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
  if (fd < 0) return outcome(env, fd);
  /* A persistent TAP keeps its last user's header size, so say ours. */
  if (ioctl(fd, TUNSETIFF, &request) || ioctl(fd, TUNSETVNETHDRSZ, &header_bytes) ||
      ioctl(fd, TUNSETOFFLOAD, TUN_F_CSUM | TUN_F_TSO4 | TUN_F_TSO6 | TUN_F_TSO_ECN)) {
    return abandon(env, fd);
  }
  try_to_bring_up(request);
  return outcome(env, fd);
}

napi_value is_tap_attached(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int fd = take_integer(&call);
  if (call.refused) return NULL;
  struct ifreq request = {0};
  napi_value attached = NULL;
  napi_get_boolean(env, ioctl(fd, TUNGETIFF, &request) == 0, &attached);
  return attached;
}
