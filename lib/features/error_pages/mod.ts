/** Error pages: the site's custom pages, error redirects, and the built-in page. */

import { type Config, valuesAnywhere } from "../../config/layer.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { type ByteString, toByteString } from "../../platform/byte_string.ts";
import { decodeEscapes } from "../../routing/url_path.ts";
import { builtInErrorPage } from "./default_page.ts";
import { ERROR_REDIRECTS, ErrorPages } from "./page_finder.ts";
import { ERROR_PAGE_SETTINGS, type ErrorPageSettings } from "./settings.ts";

const STANDARD_PAGE = /^\/errors\/err\d{3}\.html$/i;

export const errorPages: Feature<typeof ERROR_PAGE_SETTINGS> = {
  settings: ERROR_PAGE_SETTINGS,
  compileServer(_config, { log }, { hosts, dispatcher }) {
    const pages = new ErrorPages(hosts, dispatcher, log);
    return {
      errorPage(request, error, mayWait) {
        try {
          return pages.render(request, error, mayWait);
        } catch {
          // The document root changed during the request.
          return builtInErrorPage(error);
        }
      },
    };
  },
  compile({ settings: { index } }, _context, location) {
    location.use(ERROR_REDIRECTS);
    const isNamed = (url: ByteString, given: string): boolean => {
      const page = decodeEscapes(toByteString(given).split("?")[0]);
      return url === page || url === `${page}.html` || index.some((name) => url === page + toByteString(name));
    };
    return {
      allowsFastPath: true,
      isServedForOtherUrls: (url) =>
        STANDARD_PAGE.test(url) ||
        valuesAnywhere(location.host.config as Config<ErrorPageSettings>, "errorPage").some(([, given]) =>
          isNamed(url, given)
        ),
    };
  },
};
