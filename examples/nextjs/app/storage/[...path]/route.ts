import { storage } from "@/lib/db";

const handle = (request: Request) => storage.fetch(request);

export { handle as GET, handle as HEAD, handle as POST, handle as PUT, handle as DELETE, handle as OPTIONS };
