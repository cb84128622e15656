import { defineStorage } from "prisma-attached";

export default defineStorage({});
